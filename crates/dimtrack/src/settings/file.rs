//! Settings as TOML.

use std::path::Path;

use super::Settings;
use crate::Error;

impl Settings {
    /// Reads a TOML file of settings. Relative paths in it start from the file's folder.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let refuse = |reason: String| Error::Config {
            path: path.into(),
            reason,
        };
        let table: toml::Table = tbd_io::read_text(path)?
            .parse()
            .map_err(|error: toml::de::Error| refuse(error.to_string().trim_end().into()))?;
        let mut settings = Self::default();
        for (name, value) in &table {
            let text = match value {
                toml::Value::String(text) => text.trim().to_owned(),
                toml::Value::Table(_) => {
                    return Err(refuse(format!(
                        "settings stand at the top of the file, not under [{name}]"
                    )));
                }
                other => other.to_string(),
            };
            let key = Self::key(name).map_err(|error| refuse(error.to_string()))?;
            if settings.get(key.name).is_some() {
                return Err(refuse(format!("{} is set twice", key.name)));
            }
            settings
                .set(name, &text)
                .map_err(|error| refuse(error.to_string()))?;
        }
        for file in [
            &mut settings.mask,
            &mut settings.times,
            &mut settings.summary,
        ]
        .into_iter()
        .flatten()
        {
            *file = path.parent().unwrap_or(Path::new("")).join(&file);
        }
        Ok(settings)
    }

    /// A commented TOML file that [`read`](Self::read) turns into the same settings, with absolute
    /// paths.
    pub fn to_toml(&self) -> String {
        let mut settings = self.clone();
        for file in [
            &mut settings.mask,
            &mut settings.times,
            &mut settings.summary,
        ]
        .into_iter()
        .flatten()
        {
            *file = std::path::absolute(&file).unwrap_or_else(|_| file.clone());
        }
        let mut text = String::from(
            "# Settings for `dimtrack track --config FILE`. A setting that is left out is \
             estimated or has its default.\n",
        );
        for group in Self::KEYS.chunk_by(|a, b| a.group == b.group) {
            text += &format!("\n# ---- {} ----\n", group[0].group);
            for key in group {
                let choices = if key.choices.len() > 1 {
                    format!(" ({})", key.choices.join(", "))
                } else {
                    String::new()
                };
                let line = match settings.get(key.name) {
                    Some(value) if key.quoted => {
                        format!("{} = {}", key.name, toml::Value::String(value))
                    }
                    Some(value) => format!("{} = {value}", key.name),
                    None => format!("# {} = {}", key.name, key.placeholder),
                };
                text += &format!("\n# {}{choices}\n{line}\n", key.help());
            }
        }
        text
    }
}

//! Finished runs on disk: one JSON file each, which states its own settings.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tbd_eval::Run;

use super::Setting;
use crate::project;

const FORMAT: u32 = 1;

/// One tracker's result on one scene.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(super) struct Record {
    format: u32,
    pub(super) scenario: Setting,
    pub(super) gamma: f64,
    pub(super) tracker: String,
    parameters: Value,
    pub(super) run: u64,
    pub(super) score: BTreeMap<String, f64>,
    /// The OSPA distance in each frame.
    pub(super) ospa: Vec<f64>,
}

/// The runs that are averaged together: the brighter γ first, then by tracker.
pub(super) type Group = (u64, String);

impl Record {
    /// The settings of a run, without a result.
    pub(super) fn new(scenario: Setting, gamma: f64, tracker: &str, parameters: Value) -> Self {
        let (run, score, ospa) = Default::default();
        Self {
            format: FORMAT,
            scenario,
            gamma,
            tracker: tracker.into(),
            parameters,
            run,
            score,
            ospa,
        }
    }

    pub(super) fn finished(&self, run: u64, result: &Run) -> Self {
        let score = result
            .score
            .named()
            .into_iter()
            .map(|(name, value)| (name.into(), value))
            .collect();
        Self {
            run,
            score,
            ospa: result.ospa.clone(),
            ..self.clone()
        }
    }

    pub(super) fn group(&self) -> Group {
        (!self.gamma.to_bits(), self.tracker.clone())
    }

    fn read(path: &Path) -> Result<Self> {
        let value: Value = serde_json::from_str(&tbd_io::read_text(path)?)?;
        ensure!(
            value["format"] == FORMAT,
            "its format is {}, but this version reads {FORMAT}",
            value["format"]
        );
        let record: Self = serde_json::from_value(value)?;
        ensure!(
            record.ospa.len() == record.scenario.frames,
            "it does not have a distance for each frame"
        );
        ensure!(
            !record.tracker.contains(['/', '\\']),
            "its tracker's name is a path"
        );
        Ok(record)
    }
}

pub(super) struct Store {
    folder: PathBuf,
    groups: BTreeMap<Group, BTreeMap<u64, Record>>,
}

impl Store {
    /// Reads all the runs of a study's folder, which need not exist.
    pub(super) fn open(study: &Path) -> Result<Self> {
        let mut store = Self {
            folder: study.join("runs"),
            groups: BTreeMap::new(),
        };
        if store.folder.exists() {
            for entry in store
                .folder
                .read_dir()
                .with_context(|| store.folder.display().to_string())?
            {
                let path = entry?.path();
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                if name.ends_with(".json") && !name.contains(".partial") && !name.starts_with('.') {
                    let record = Record::read(&path).with_context(|| {
                        format!("{} is not a finished run: remove it", path.display())
                    })?;
                    store.add(record)?;
                }
            }
        }
        Ok(store)
    }

    /// Fails unless `record` has the settings of the runs that are here.
    pub(super) fn check(&self, record: &Record) -> Result<()> {
        let sibling = self
            .groups
            .get(&record.group())
            .and_then(|runs| runs.values().next());
        let (found, wanted) = match (self.records().next(), sibling) {
            (Some(known), _) if known.scenario != record.scenario => (
                serde_json::to_value(known.scenario)?,
                serde_json::to_value(record.scenario)?,
            ),
            (_, Some(known)) if known.parameters != record.parameters => {
                (known.parameters.clone(), record.parameters.clone())
            }
            _ => return Ok(()),
        };
        bail!(
            "{} holds runs with other settings, and results are never mixed: choose another \
             --output\n  there: {found}\n  now:   {wanted}",
            self.folder.display()
        )
    }

    fn add(&mut self, record: Record) -> Result<()> {
        self.check(&record)?;
        self.groups
            .entry(record.group())
            .or_default()
            .entry(record.run)
            .or_insert(record);
        Ok(())
    }

    pub(super) fn has(&self, settings: &Record, run: u64) -> bool {
        self.groups
            .get(&settings.group())
            .is_some_and(|runs| runs.contains_key(&run))
    }

    /// All runs, by group and then by number.
    pub(super) fn records(&self) -> impl Iterator<Item = &Record> {
        self.groups.values().flat_map(BTreeMap::values)
    }

    pub(super) fn save(&self, record: &Record) -> Result<()> {
        let name = format!(
            "{}_gamma-{}_run-{}.json",
            record.tracker, record.gamma, record.run
        );
        project::save(
            &self.folder.join(name),
            serde_json::to_string(record)? + "\n",
        )
    }

    /// Adds the runs of other studies. Nothing is written unless all agree.
    pub(super) fn merge(&mut self, studies: &[PathBuf]) -> Result<()> {
        let mut new = Vec::new();
        for study in studies {
            ensure!(study.is_dir(), "{} is not a folder", study.display());
            for record in Self::open(study)?.records() {
                new.extend((!self.has(record, record.run)).then(|| record.clone()));
                self.add(record.clone())
                    .with_context(|| format!("{} cannot be merged", study.display()))?;
            }
        }
        new.iter().try_for_each(|record| self.save(record))
    }
}

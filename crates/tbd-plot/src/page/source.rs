//! The files in `web/`, put together as one document.

use serde_json::Value;

const DOCUMENT: &str = include_str!("../../web/page.html");
const STYLE: &str = include_str!("../../web/page.css");
/// Each comes after those that it imports.
const MODULES: [&str; 9] = [
    include_str!("../../web/dom.js"),
    include_str!("../../web/unpack.js"),
    include_str!("../../web/tracks.js"),
    include_str!("../../web/review.js"),
    include_str!("../../web/film.js"),
    include_str!("../../web/viewer.js"),
    include_str!("../../web/table.js"),
    include_str!("../../web/detail.js"),
    include_str!("../../web/main.js"),
];

/// The modules as one, since a single file has nothing to import from. Their names are all
/// distinct.
fn script() -> String {
    let lines = MODULES
        .iter()
        .flat_map(|module| module.lines())
        .filter(|line| !line.starts_with("import "));
    lines
        .map(|line| line.strip_prefix("export ").unwrap_or(line))
        .collect::<Vec<_>>()
        .join("\n")
}

/// The page with this data. All text of the user's is in the data, where no tag can start.
pub(super) fn assemble(data: &Value) -> String {
    let data = data.to_string().replace('<', "\\u003c");
    DOCUMENT
        .replacen(
            r#"<link rel="stylesheet" href="page.css">"#,
            &format!("<style>\n{STYLE}</style>"),
            1,
        )
        .replacen(r#" src="main.js">"#, &format!(">\n{}\n", script()), 1)
        .replacen(r#"id="data">{}"#, &format!(r#"id="data">{data}"#), 1)
}

use std::fs;
use std::io::Write;
use std::path::Path;

use tbd_io::OutputFile;

use crate::assert_refused;

#[test]
fn an_earlier_file_lasts_until_the_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tracks.csv");
    fs::write(&path, "earlier").unwrap();
    let start = |text: &str| {
        let mut file = OutputFile::create::<&Path>(&path, &[]).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        file
    };
    drop(start("cut short"));
    let second = start("whole");
    assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
    second.commit().unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "whole");
    assert_eq!(
        fs::read_to_string(folder.path().join("tracks.partial.csv")).unwrap(),
        "cut short"
    );
    assert_refused(
        OutputFile::create(&folder.path().join("./tracks.csv"), &[&path]),
        &["also an input"],
    );
}

//! Any bytes as a recording. What starts with `{` is the `zarr.json` of a store, and after a zero
//! byte its first chunk.
#![no_main]

use tbd_io::{Projection, ReadOptions, Recording};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let mut path = folder.path().join("recording");
    if bytes.starts_with(b"{") {
        for (name, content) in ["zarr.json", "0.0.0"]
            .into_iter()
            .zip(bytes.splitn(2, |&byte| byte == 0))
        {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        path.pop();
    } else {
        std::fs::write(&path, bytes).unwrap();
    }
    let mut options = ReadOptions::default();
    options.project = Some(Projection::Max);
    options.channel = Some(0);
    if let Ok(recording) = Recording::open(&[path], &options) {
        let shape = (
            recording.description().height,
            recording.description().width,
        );
        // A small file may rightly hold a huge blank frame, which only takes time.
        if shape.0 * shape.1 < 1 << 16 {
            assert!(
                recording
                    .take(8)
                    .flatten()
                    .all(|frame| frame.dim() == shape)
            );
        }
    }
});

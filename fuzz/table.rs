//! Any bytes as a file of tracks, and as one of times.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let rows = tbd_io::read_tracks(file.path()).unwrap_or_default();
    assert!(rows.is_sorted_by(|a, b| (a.frame, a.track) < (b.frame, b.track)));
    assert!(
        tbd_io::read_times(file.path())
            .unwrap_or_default()
            .is_sorted_by(|a, b| a < b)
    );
});

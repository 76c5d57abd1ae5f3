use std::fs;
use std::io::Cursor;

use tbd_io::{Fault, NpyWriter, ReadOptions, Recording};

use crate::{assert_refused, data, entries, read, stack};

#[test]
fn every_form_gives_the_same_frames() {
    let paths = entries(&data("same"));
    assert!(paths.len() > 40);
    for path in paths {
        assert_eq!(
            read(&path, &ReadOptions::default()).unwrap(),
            stack(),
            "{}",
            path.display()
        );
    }
}

#[test]
fn blank_values_jpeg_and_header_times_are_read() {
    let blank = read(&data("other/blank.fits"), &ReadOptions::default()).unwrap();
    assert!(blank[0][(0, 1)].is_nan() && blank[0][(0, 2)] == 6.0);
    let lossy = read(&data("other/lossy.jpg"), &ReadOptions::default()).unwrap();
    assert!(
        (&lossy[0] - &stack()[0])
            .iter()
            .all(|error| error.abs() <= 2.0)
    );
    let recording = Recording::open(&[data("same/frame-fits")], &ReadOptions::default()).unwrap();
    let times = recording.description().times.clone().unwrap();
    assert_eq!(
        times.iter().map(|time| time - times[0]).collect::<Vec<_>>(),
        [0.0, 2.0, 4.0, 6.0, 8.0]
    );
}

#[test]
fn what_is_ambiguous_is_refused_until_an_option_settles_it() {
    let mut options = ReadOptions::default();
    for name in ["other/two.npz", "other/two.mat"] {
        options.variable = None;
        assert_refused(
            read(&data(name), &options),
            &["two.", "frames", "dark", "--var"],
        );
        options.variable = Some("frames".into());
        assert_eq!(read(&data(name), &options).unwrap(), stack());
    }
    let path = data("other/channels.npy");
    assert_refused(read(&path, &options), &["4 dimensions", "--axes"]);
    options.axes = Some("ctyx".into());
    assert_refused(read(&path, &options), &["2 channels", "--channel"]);
    options.channel = Some(1);
    assert_eq!(read(&path, &options).unwrap(), stack());
}

#[test]
fn stray_files_are_skipped_and_frames_of_another_size_refused() {
    let folder = tempfile::tempdir().unwrap();
    let options = ReadOptions::default();
    for path in entries(&data("same/frame-npy")) {
        fs::copy(&path, folder.path().join(path.file_name().unwrap())).unwrap();
    }
    for name in [".DS_Store", "README.txt", "._f8.npy"] {
        fs::write(folder.path().join(name), "stray").unwrap();
    }
    assert_eq!(read(folder.path(), &options).unwrap(), stack());
    let mut writer = NpyWriter::new(
        fs::File::create(folder.path().join("f13.npy")).unwrap(),
        1,
        7,
        6,
    )
    .unwrap();
    writer.write(stack()[0].t()).unwrap();
    assert_refused(
        read(folder.path(), &options),
        &["f13.npy", "7 × 6", "6 × 7"],
    );
}

#[test]
fn what_is_no_recording_is_refused_with_its_cause() {
    let options = ReadOptions::default();
    assert_refused(
        read(&data("other/text.npy"), &options),
        &["text.npy", "not numeric"],
    );
    assert_refused(
        read(&data("other/line.npy"), &options),
        &["line.npy", "1 dimensions"],
    );
    assert_refused(
        read(&data("other/unwritten.h5"), &options),
        &["cannot hold", "4294967296"],
    );
    assert!(matches!(
        read(&data("missing.npy"), &options).unwrap_err().fault,
        Fault::Io(_)
    ));
    assert_refused(
        read(tempfile::tempdir().unwrap().path(), &options),
        &["no frames"],
    );
}

#[test]
fn large_frames_pass_and_larger_headers_are_refused_at_once() {
    let open = |frames: usize, side: usize, bytes: usize| {
        let file = tempfile::NamedTempFile::new().unwrap();
        NpyWriter::new(file.as_file(), frames, side, side).unwrap();
        file.as_file().set_len(192 + bytes as u64).unwrap();
        Recording::open(&[file.path()], &ReadOptions::default())
            .map(|recording| recording.description().width)
    };
    assert_eq!(open(1, 8192, 4 << 26).unwrap(), 8192);
    assert_refused(open(1000, 8192, 100), &["truncated"]);
    assert_refused(open(1 << 40, 1 << 20, 100), &["limit"]);
    assert_refused(
        Recording::raw(std::io::empty(), 20_000, 20_000, "uint8"),
        &["too large"],
    );
}

#[test]
fn raw_frames_stream_and_a_cut_frame_is_an_error() {
    let bytes: Vec<u8> = stack()
        .iter()
        .flatten()
        .flat_map(|&value| (value as i16).to_be_bytes())
        .collect();
    let read = |bytes: &[u8]| {
        Recording::raw(Cursor::new(bytes.to_vec()), 6, 7, "int16be")?.collect::<Result<Vec<_>, _>>()
    };
    assert_eq!(read(&bytes).unwrap(), stack());
    assert_refused(
        read(&bytes[..bytes.len() - 2]),
        &["standard input", "frame 4"],
    );
}

#[test]
fn every_form_is_read_again_from_any_frame() {
    for path in entries(&data("same")) {
        let open = || Recording::open(&[&path], &ReadOptions::default()).unwrap();
        let all: Vec<_> = open().map(Result::unwrap).collect();
        for first in [0, 1, all.len() - 1] {
            let rest: Vec<_> = open()
                .reopen_at(first)
                .unwrap()
                .map(Result::unwrap)
                .collect();
            assert_eq!(rest, all[first..], "{}", path.display());
        }
    }
}

#[test]
fn a_plot_is_read_as_frames_of_one_row() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plot.npy");
    let header = format!(
        "{:117}\n",
        "{'descr': '|u1', 'fortran_order': False, 'shape': (2, 3)}"
    );
    fs::write(
        &path,
        [
            &b"\x93NUMPY\x01\x00\x76\x00"[..],
            header.as_bytes(),
            &[1, 2, 3, 4, 5, 6],
        ]
        .concat(),
    )
    .unwrap();
    let rows = |axes: &str| {
        let mut options = ReadOptions::default();
        options.axes = Some(axes.into());
        let frames = Recording::open(&[&path], &options)
            .unwrap()
            .map(Result::unwrap);
        frames
            .inspect(|frame| assert_eq!(frame.nrows(), 1))
            .map(|frame| frame.row(0).to_vec())
            .collect::<Vec<_>>()
    };
    assert_eq!(rows("tx"), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(rows("xt"), [[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]]);
}

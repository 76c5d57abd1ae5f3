//! Folders of frames: their names, their order and their time stamps.

use std::fs;

use ndarray::Array2;
use tbd_io::{Description, Error, Recording};
use tempfile::TempDir;

use crate::{assert_refused, options};

/// FITS files of 2 × 2 pixels. Each has its place in the list as its value, and `KEY=value` cards
/// after its name.
fn folder(files: &[impl AsRef<str>]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (value, file) in (0u8..).zip(files) {
        let mut words = file.as_ref().split('|');
        let name = words.next().unwrap();
        let cards = ["SIMPLE=T", "BITPIX=8", "NAXIS=2", "NAXIS1=2", "NAXIS2=2"]
            .into_iter()
            .chain(words);
        let card = |card: &str| {
            card.split_once('=')
                .map(|(key, value)| format!("{key:8}= {:70}", format!("'{value}'")))
        };
        let header = cards.filter_map(card).collect::<String>() + "END";
        fs::write(
            folder.path().join(format!("{name}.fits")),
            [format!("{header:2880}").as_bytes(), &[value; 4]].concat(),
        )
        .unwrap();
    }
    folder
}

fn open(folder: &TempDir, pairs: &str) -> Result<(Vec<f32>, Description), Error> {
    let mut recording = Recording::open(&[folder.path()], &options(pairs))?;
    let frames: Vec<Array2<f32>> = recording.by_ref().collect::<Result<_, _>>()?;
    Ok((
        frames.iter().map(|frame| frame[(0, 0)]).collect(),
        recording.description().clone(),
    ))
}

fn words(text: &str) -> Vec<&str> {
    text.split(' ').collect()
}

#[test]
fn names_sort_by_their_numbers() {
    let lists = [
        "t-10 t-2 t0 t1 t10",
        "img-1 img-2 img-10",
        "at_-1.5 at_-1.25 at_0 at_0.5 at_2",
        "v1.9 v1.10 v1.11",
        "run run_1 run_2 run_10",
        "cam2_pos0 cam2_pos0_1 cam2_pos0_2",
        "2024.02.29_23-59-59 2024.03.01_00-00-00 2024.03.01_00-00-01",
        "m31_-9.5c_0007 m31_-10.2c_0008 m31_-9.9c_0009",
        "17000000000000000001 17000000000000000002",
    ];
    for names in lists.map(words) {
        let (values, description) = open(&folder(&names), "").unwrap();
        assert!(
            values.is_sorted() && values.len() == names.len() && description.skipped.is_empty(),
            "{names:?}: {values:?}"
        );
    }
}

#[test]
fn two_numbers_in_a_name_are_never_taken_for_time_in_silence() {
    let channels = folder(&words("t0_c1 t0_c2 t1_c1 t1_c2"));
    assert_refused(open(&channels, ""), &["2 channels", "--channel"]);
    assert_eq!(open(&channels, "channel=1").unwrap().0, [1.0, 3.0]);
    let planes = folder(&words("z0_t0 z0_t1 z1_t0 z1_t1"));
    assert_refused(open(&planes, ""), &["--project"]);
    assert_eq!(open(&planes, "project=mean").unwrap().0, [1.0, 2.0]);
    for names in [
        "a_0_0 a_0_1 a_1_0 a_1_1",
        "gfp1 gfp2 rfp1 rfp2",
        "pos0_t0 pos0_t1 pos1_t0 pos1_t1",
    ] {
        assert_refused(
            open(&folder(&words(names)), ""),
            &["pattern", "--order name"],
        );
        assert_eq!(
            open(&folder(&words(names)), "order=name").unwrap().0,
            [0.0, 1.0, 2.0, 3.0]
        );
    }
    let pattern = folder(&words("gfp1 gfp2 rfp1 rfp2"));
    assert_eq!(
        Recording::open(&[pattern.path().join("r*.fits")], &options(""))
            .unwrap()
            .count(),
        2
    );
}

#[test]
fn calibration_frames_are_skipped_and_named() {
    let (values, description) = open(
        &folder(&["1", "2|IMAGETYP=Dark Frame", "3", "flat_1", "flat_2", "4"]),
        "",
    )
    .unwrap();
    assert_eq!(
        (values, description.skipped.len()),
        (vec![0.0, 2.0, 5.0], 3)
    );
}

#[test]
fn stamps_that_go_back_need_an_order() {
    let files = folder(&[
        "1|MJD-OBS=60000.3",
        "2|MJD-OBS=60000.1",
        "3|MJD-OBS=60000.2",
    ]);
    assert_refused(open(&files, ""), &["--order time", "--order name"]);
    assert_eq!(open(&files, "order=time").unwrap().0, [1.0, 2.0, 0.0]);
    let (values, description) = open(&files, "order=name").unwrap();
    assert!(values.is_sorted() && description.times.is_none() && !description.notes.is_empty());
}

#[test]
fn the_date_is_the_middle_of_the_exposure_in_any_spelling() {
    let files = [
        "1|DATE-OBS=2024-02-29T23:59:00.5|EXPTIME=19",
        "2|DATE-BEG=2024-03-01T00:59:20.5+01:00|EXPOSURE=19",
        "3|DATE-OBS=2024-02-29|UT=23:59:40.5|EXPTIME=19",
        "4|DATE-OBS=2024-02-29|TIME-OBS=00:00:00.5|EXPTIME=19",
        "5|DATE-OBS=2024-03-01|UTSTART=00:00:20.5|EXPTIME=19",
        "6|DATE-AVG=2024/03/01 00:00:50.0|DATE-OBS=2024-03-01T00:00:40|EXPTIME=19",
        "7|JD=2460370.50069444444|EXPTIME=20",
        "8|DATE-END=2024-03-01T00:01:40.5Z|EXPTIME=21",
    ];
    let dates = open(&folder(&files), "").unwrap().1.dates.unwrap();
    for (date, seconds) in dates
        .iter()
        .zip([-50.0, -30.0, -10.0, 10.0, 30.0, 50.0, 70.0, 90.0])
    {
        assert!(
            (86_400.0 * (date - 60_370.0) - seconds).abs() < 1e-3,
            "{dates:?}"
        );
    }
}

#[test]
fn stamps_in_whole_seconds_keep_their_beat_and_their_gaps() {
    for (beat, beats) in [
        (2.5, vec![0, 1, 2, 3, 4, 8, 9, 10, 11]),
        (0.3, (0..20).collect()),
    ] {
        let file = |&count: &u32| {
            format!(
                "{count}|DATE-OBS=2024-03-01T10:00:{:02}",
                (beat * f64::from(count)) as u32
            )
        };
        let times = open(&folder(&beats.iter().map(file).collect::<Vec<_>>()), "")
            .unwrap()
            .1
            .times
            .unwrap();
        let own = times[1] - times[0];
        assert!((own / beat - 1.0).abs() < 0.05);
        assert!(
            times
                .iter()
                .zip(beats)
                .all(|(time, count)| ((time - times[0]) / own - f64::from(count)).abs() < 1e-3)
        );
    }
}

#[test]
fn an_unknown_projection_is_named() {
    let description = open(&folder(&["1|CTYPE1=RA---ZPN|CTYPE2=DEC--ZPN", "2"]), "")
        .unwrap()
        .1;
    assert!(
        description.sky_fault.unwrap().contains("RA---ZPN") && description.skies == [None, None]
    );
}

#[test]
fn only_the_last_file_may_be_cut() {
    let files = folder(&words("1 2 3 4"));
    let cut = |name: &str| {
        fs::File::options()
            .write(true)
            .open(files.path().join(name))
            .unwrap()
            .set_len(2881)
            .unwrap()
    };
    cut("4.fits");
    let (values, description) = open(&files, "").unwrap();
    assert!(values.len() == 3 && description.notes[0].contains("4.fits"));
    cut("2.fits");
    assert_refused(open(&files, ""), &["2.fits", "truncated"]);
}

//! The axes, units and layers of laboratories' files.

use tbd_io::{Description, Recording};

use crate::{assert_refused, data, entries, options, read, stack};

const SECONDS: [f64; 5] = [0.0, 0.5, 1.0, 2.5, 3.0];

fn describe(name: &str, pairs: &str) -> Description {
    Recording::open(&[data(name)], &options(pairs))
        .unwrap()
        .description()
        .clone()
}

#[track_caller]
fn assert_times(description: &Description) {
    let times = description.times.as_ref().unwrap();
    assert!(
        times
            .iter()
            .zip(SECONDS)
            .all(|(time, right)| (time - times[0] - right).abs() < 1e-5),
        "{times:?}"
    );
}

#[test]
fn z_and_channels_never_become_time() {
    for name in [
        "imagej.tif",
        "hyper.ome.tif",
        "scanimage.tif",
        "hyper.zarr",
        "hyper.czi",
        "hyper.nd2",
    ] {
        let path = data("lab").join(name);
        assert_refused(
            read(&path, &options("channel=1")),
            &[name, "2 z planes", "--project"],
        );
        assert_refused(
            read(&path, &options("project=max")),
            &["2 channels", "--channel"],
        );
        assert_eq!(
            read(&path, &options("project=max channel=1")).unwrap(),
            stack(),
            "{name}"
        );
        // The planes have 3 and 1 there.
        assert_eq!(
            read(&path, &options("project=mean channel=1")).unwrap()[0][(0, 1)],
            2.0,
            "{name}"
        );
    }
}

#[test]
fn headers_give_the_pixel_size_and_the_times() {
    let hyper = |name: &str| describe(&format!("lab/{name}"), "project=max channel=1");
    for name in [
        "imagej.tif",
        "hyper.ome.tif",
        "hyper.zarr",
        "hyper.czi",
        "hyper.nd2",
    ] {
        let size = hyper(name).pixel_size.unwrap();
        assert!(
            size.steps.iter().all(|step| (step - 0.25).abs() < 1e-9) && size.unit == "µm",
            "{name}: {size:?}"
        );
    }
    assert_eq!(
        [
            hyper("imagej.tif").frame_time,
            hyper("hyper.zarr").frame_time
        ],
        [Some(0.5); 2]
    );
    ["hyper.ome.tif", "hyper.nd2"]
        .into_iter()
        .for_each(|name| assert_times(&hyper(name)));
    for name in [
        "grey.ser",
        "netcdf3_classic.nc",
        "netcdf3_64bit_data.nc",
        "netcdf4.nc",
    ] {
        let description = describe(&format!("same/{name}"), "");
        assert_times(&description);
        // Noon of 1 March 2024.
        assert_eq!(description.dates.unwrap()[0], 60_370.5, "{name}");
    }
}

#[test]
fn sky_positions_agree_with_astropy() {
    for line in std::fs::read_to_string(data("lab/sky.csv"))
        .unwrap()
        .lines()
        .skip(1)
    {
        let [name, ra, dec] = line.split(',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let position = describe(&format!("lab/sky/{name}.fits"), "").skies[0]
            .as_ref()
            .unwrap()
            .position(2.25, 4.5);
        for (found, right) in position.into_iter().zip([ra, dec]) {
            assert!(
                3600.0 * (found - right.parse::<f64>().unwrap()).abs() < 1e-3,
                "{name}: {position:?}"
            );
        }
    }
}

#[test]
fn sets_colours_and_many_images_in_one_file_give_the_stack() {
    for name in ["ome-set", "ome-set/2.ome.tif", "colour-fits", "many.pgm"] {
        assert_eq!(
            read(&data("lab").join(name), &options("")).unwrap(),
            stack(),
            "{name}"
        );
    }
    assert!(describe("same/cropped.tif", "").notes[0].contains("50 frames"));
}

#[test]
fn zarr_stores_give_the_stack() {
    for path in entries(&data("stores")) {
        let frames = read(&path, &options("")).unwrap();
        assert_eq!((frames.len(), frames[0].dim()), (5, (48, 56)));
        for (frame, small) in frames.iter().zip(stack()) {
            assert!(
                frame
                    .indexed_iter()
                    .all(|((y, x), &value)| value == small[(y % 6, x % 7)]),
                "{}",
                path.display()
            );
        }
    }
}

#[test]
fn masks_and_fill_values_are_unknown_pixels_and_chips_are_chosen() {
    for (name, pairs) in [
        ("layers.fits", ""),
        ("layers.fits", "var=sci"),
        ("filled.nc", ""),
    ] {
        let frames = read(&data("lab").join(name), &options(pairs)).unwrap();
        assert!(
            frames[0][(0, 1)].is_nan() && frames[1][(0, 1)] == 40.0 && frames[1][(4, 6)].is_nan(),
            "{name}"
        );
    }
    assert_refused(
        read(&data("lab/chips.fits"), &options("")),
        &["2 chips", "CCD2", "--var"],
    );
    assert_eq!(
        read(&data("lab/chips.fits"), &options("var=CCD2")).unwrap(),
        stack()[1..2]
    );
}

#[test]
fn links_are_followed_and_data_elsewhere_are_refused_by_name() {
    let read = |name: &str| read(&data("lab/links.h5"), &options(&format!("var={name}")));
    assert_eq!(read("/entry/data/data").unwrap(), stack());
    assert_eq!(read("outer/far/frames").unwrap(), stack());
    assert_refused(read("virtual"), &["virtual dataset"]);
    assert_refused(read("raw"), &["external"]);
}

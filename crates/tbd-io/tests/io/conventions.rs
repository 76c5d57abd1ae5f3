//! The conventions that give a file's axes, missing values, times and sky positions.
//! `make_convention_data.py` wrote the fixtures.

use ndarray::Array2;
use tbd_io::{Description, Error, Recording};

use crate::{assert_refused, data, options, stack};

const SECONDS: [f64; 5] = [0.0, 0.5, 1.0, 2.5, 3.0];
/// 2024-03-01T10:00:00.
const START: f64 = 60_370.0 + 10.0 / 24.0;
/// The pixel (5, 2) in the ICRS by astropy, of the header with the equinox 2024.2 and of that with TPV.
const PRECESSED: [f64; 2] = [149.031_178_35, 59.905_572_71];
const DISTORTED: [f64; 2] = [149.323_023_42, 59.771_831_05];

fn open(name: &str, pairs: &str) -> Result<Recording, Error> {
    Recording::open(&[data("conventions").join(name)], &options(pairs))
}

fn frames(name: &str, pairs: &str) -> Vec<Array2<f32>> {
    open(name, pairs).unwrap().map(Result::unwrap).collect()
}

fn describe(name: &str, pairs: &str) -> Description {
    open(name, pairs).unwrap().description().clone()
}

#[track_caller]
fn assert_close(found: impl IntoIterator<Item = f64>, wanted: &[f64], tolerance: f64, name: &str) {
    let found: Vec<f64> = found.into_iter().collect();
    let is_close = |(found, wanted): (&f64, &f64)| (found - wanted).abs() < tolerance;
    assert!(
        found.len() == wanted.len() && found.iter().zip(wanted).all(is_close),
        "{name}: {found:?}"
    );
}

/// The seconds after [`START`].
fn dates(description: Description) -> Vec<f64> {
    let dates = description.dates.unwrap_or_default().into_iter();
    dates.map(|date| 86_400.0 * (date - START)).collect()
}

#[test]
fn each_gives_the_stack() {
    for (name, pairs) in [
        ("manager.tif", ""),
        ("positions/run_Pos1.ome.tif", ""),
        ("positions/run_Pos0.ome.tif", "var=1"),
        ("skipping.tif", "channel=0"),
        ("ndtiff", "channel=1"),
        ("tagged.tif", "var=1"),
        ("metamorph.stk", ""),
        ("order.tif", "channel=1"),
        ("turned.nc", ""),
        ("turned-classic.nc", ""),
        ("labels.h5", ""),
        ("stored.zip", ""),
        ("pixels.fits", ""),
        ("plain.pgm", ""),
    ] {
        assert_eq!(frames(name, pairs), stack(), "{name}");
    }
    let square = stack()
        .into_iter()
        .map(|own| own.slice_move(ndarray::s![..5, ..5]));
    assert_eq!(frames("scales.h5", ""), square.collect::<Vec<_>>());
    let red = frames("indi.ser", "channel=0").into_iter();
    assert_eq!(
        Vec::from_iter(red.map(|own| (own - 6000.0) / 37.0)),
        stack()
    );
}

#[test]
fn what_is_unclear_is_asked() {
    assert_refused(open("ndtiff", ""), &["2 channels", "--channel"]);
    assert_refused(open("tagged.tif", ""), &["2 positions", "--var"]);
    assert_refused(open("positions", "order=name"), &["3 images", "--var"]);
    assert_refused(open("modern.nc", ""), &["ranged", "unsigned", "--var"]);
}

#[test]
fn a_copied_description_and_planes_that_were_not_taken_are_told() {
    assert_eq!(frames("copied.tif", ""), stack()[..1]);
    assert!(describe("copied.tif", "").notes[0].contains("3500 images"));
    let second = frames("skipping.tif", "channel=1");
    let is_blank = |frame: &Array2<f32>| frame.iter().all(|value| value.is_nan());
    assert_eq!(
        Vec::from_iter(second.iter().map(is_blank)),
        [false, true, false, true, false]
    );
    assert!(describe("skipping.tif", "channel=1").notes[0].contains("2 of the 10 planes"));
}

#[test]
fn missing_values_are_unknown_in_every_container() {
    let variables = ["var=default", "var=ranged", "var=unsigned"];
    let netcdf = ["classic.nc", "modern.nc"].map(|name| variables.map(|pairs| (name, pairs)));
    let zarr = [
        ("xarray2.zarr", ""),
        ("xarray2.zarr/echo", ""),
        ("xarray3.zarr", "var=echo"),
        ("deflated.zip", ""),
    ];
    for (name, pairs) in netcdf.into_iter().flatten().chain(zarr) {
        let mut found = frames(name, pairs);
        assert!(found[1][(2, 3)].is_nan(), "{name} {pairs}");
        found[1][(2, 3)] = stack()[1][(2, 3)];
        assert_eq!(found, stack(), "{name} {pairs}");
        assert_close(dates(describe(name, pairs)), &SECONDS, 1e-4, name);
    }
}

#[test]
fn microscopes_give_their_times_and_their_pixel_size() {
    for (name, pairs) in [
        ("manager.tif", ""),
        ("ndtiff", "channel=1"),
        ("metamorph.stk", ""),
    ] {
        let own = describe(name, pairs);
        let times = own.times.unwrap();
        assert_close(
            times.iter().map(|time| time - times[0]),
            &SECONDS,
            1e-6,
            name,
        );
        assert_close(own.pixel_size.unwrap().steps, &[0.25; 2], 1e-9, name);
    }
    let size = describe("order.tif", "channel=1").pixel_size.unwrap();
    assert_close(size.steps, &[0.25; 2], 1e-9, "order.tif");
    assert_close(
        describe("scales.h5", "").times.unwrap(),
        &SECONDS,
        1e-9,
        "scales.h5",
    );
}

#[test]
fn dates_follow_the_zone_the_unit_and_the_reference() {
    for name in ["turned.nc", "turned-classic.nc", "indi.ser", "pixels.fits"] {
        assert_close(dates(describe(name, "")), &SECONDS, 1e-4, name);
    }
    for name in ["axis.fits", "middle.fits", "span.fits"] {
        assert_close(
            dates(describe(name, "")),
            &[0.0, 3.0, 6.0, 9.0, 12.0],
            1e-4,
            name,
        );
    }
    assert!(describe("span.fits", "").notes[0].contains("TAI"));
}

#[test]
fn sky_positions_are_astropys_or_none() {
    // FK5 and the ICRS differ by up to 0.04 arcseconds.
    for (name, wanted, tolerance) in [
        ("equinox.fits", PRECESSED, 2.5e-5),
        ("pixels.fits", PRECESSED, 2.5e-5),
        ("tpv.fits", DISTORTED, 1e-7),
    ] {
        let sky = describe(name, "").skies[4].clone().unwrap();
        assert_close(sky.position(5.0, 2.0), &wanted, tolerance, name);
    }
    let old = describe("fk4.fits", "");
    assert!(old.skies.iter().all(Option::is_none));
    assert!(old.sky_fault.unwrap().contains("FK4"));
}

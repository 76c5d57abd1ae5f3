use ndarray::Array2;
use rfs_core::{Bernoulli, Particles, PoissonMultiBernoulli, Tracker};
use tbd_eval::Scenario;
use tbd_model::{
    Brownian, Frame, Grid, IntensityWalk, Model, OneCell, Sensor, Swerling1, UniformBirth,
};
use tomb_filter::{Association, Method, TombFilter, TombSettings};

use crate::{assert_repeatable, score};

/// A cell of a grid of 3 × 1, an intensity and a weight.
type Atom = (usize, f64, f64);

const TRACKS: [(f64, [Atom; 3]); 2] = [
    (0.8, [(0, 4.0, 0.3), (1, 4.0, 0.5), (1, 9.0, 0.2)]),
    (0.6, [(0, 2.0, 0.1), (1, 6.0, 0.5), (2, 3.0, 0.4)]),
];
const UNDETECTED: [Atom; 3] = [(0, 5.0, 0.002), (1, 3.0, 0.05), (2, 8.0, 0.2)];
const SURVIVAL: f64 = 0.9;

fn particles(atoms: &[Atom]) -> Particles {
    let mut particles = Particles::new(0);
    for &(cell, intensity, weight) in atoms {
        let states = particles.grow(1, weight as f32);
        states.x[0] = cell as f32;
        states.intensity[0] = intensity as f32;
    }
    particles
}

/// For each track and then for the new objects, the probability of being in each cell. It sums the
/// exact posterior over all sets of objects that have no two in one cell.
fn enumerate(amplitudes: [f32; 3]) -> [[f64; 3]; 3] {
    let rayleigh = |z: f64, square: f64| z / square * (-z * z / (2.0 * square)).exp();
    let mut sums = [[0.0; 3]; 3];
    let mut total = 0.0;
    for choice in 0..4 * 4 * 8 {
        let mut objects = Vec::new();
        let mut weight = 1.0;
        for (owner, (existence, atoms)) in TRACKS.iter().enumerate() {
            let atom = atoms.get(choice >> (2 * owner) & 3);
            weight *= atom.map_or(1.0 - SURVIVAL * existence, |atom| {
                existence * SURVIVAL * atom.2
            });
            objects.extend(atom.map(|atom| (owner, atom)));
        }
        for atom in UNDETECTED
            .iter()
            .filter(|atom| choice >> (4 + atom.0) & 1 == 1)
        {
            weight *= SURVIVAL * atom.2;
            objects.push((2, atom));
        }
        for (cell, z) in amplitudes.map(f64::from).into_iter().enumerate() {
            weight *= match objects
                .iter()
                .filter(|object| object.1.0 == cell)
                .collect::<Vec<_>>()[..]
            {
                [] => rayleigh(z, 1.0),
                [(_, atom)] => rayleigh(z, 1.0 + atom.1),
                _ => 0.0,
            };
        }
        objects
            .iter()
            .for_each(|(owner, atom)| sums[*owner][atom.0] += weight);
        total += weight;
    }
    sums.map(|cells| cells.map(|sum| sum / total))
}

#[test]
fn one_update_matches_the_enumerated_posterior() {
    let still = Brownian::new(0.0, IntensityWalk::default()).unwrap();
    let no_births = UniformBirth::new(0.0, 0.0, 1.0, 1.0).unwrap();
    let model = Model::new(
        Grid::new(3, 1).unwrap(),
        Sensor::new(OneCell, Swerling1),
        still,
        no_births,
        SURVIVAL,
    )
    .unwrap();
    let mut prior = PoissonMultiBernoulli::default();
    prior.undetected.blocks.push(particles(&UNDETECTED));
    for (label, (existence, atoms)) in (0..).zip(TRACKS) {
        prior
            .tracks
            .components
            .push(Bernoulli::new(label, existence, particles(&atoms)).unwrap());
    }
    let mut settings = TombSettings::default();
    settings.association = Association::Joint(Method::Exact);
    settings.track_particles = 50_000;

    // The last frame has likelihood ratios far beyond an f32.
    for amplitudes in [[1.2, 3.5, 2.4], [0.4, 0.9, 1.1], [2.0, 3.0, 18.0]] {
        tbd_simd::at_each_level(|level| {
            let mut filter =
                TombFilter::with_prior(model.clone(), settings.clone(), prior.clone()).unwrap();
            filter
                .step(&Frame::new(ndarray::arr2(&[amplitudes])))
                .unwrap();
            let posterior = filter.posterior();
            let mut found = [[0.0; 3]; 3];
            let tracks = posterior
                .tracks
                .components
                .iter()
                .map(|track| (track.label().min(2), track.existence(), track.particles()));
            for (owner, mass, set) in tracks.chain(
                posterior
                    .undetected
                    .blocks
                    .iter()
                    .map(|block| (2, 1.0, block)),
            ) {
                for (&x, &weight) in set.states().x.iter().zip(set.weights()) {
                    found[owner as usize][x.round() as usize] += mass * f64::from(weight);
                }
            }
            let exact = enumerate(amplitudes);
            for (found, exact) in found.as_flattened().iter().zip(exact.as_flattened()) {
                assert!(
                    (found - exact).abs() < 1e-4,
                    "{level}, {amplitudes:?}: {found}, {exact}"
                );
            }
        });
    }
}

fn filter(settings: TombSettings) -> TombFilter {
    TombFilter::new(Model::paper(Grid::new(64, 64).unwrap()).unwrap(), settings).unwrap()
}

#[test]
fn births_cover_any_grid_evenly_with_their_whole_mass() {
    for (width, height) in [(64, 64), (7, 300), (500, 333)] {
        let model = Model::paper(Grid::new(width, height).unwrap()).unwrap();
        let mut filter = TombFilter::new(model.clone(), TombSettings::default()).unwrap();
        filter
            .run(&vec![
                Frame::new(Array2::from_elem(
                    (height, width),
                    f32::NAN
                ));
                10
            ])
            .unwrap();
        let undetected = &filter.posterior().undetected;
        let mut quarters = [0.0; 4];
        for block in &undetected.blocks {
            for ((x, y), weight) in block
                .states()
                .x
                .iter()
                .zip(block.states().y)
                .zip(block.weights())
            {
                let half = |at: f32, size: usize| usize::from(at + 0.5 > size as f32 / 2.0);
                quarters[2 * half(*y, height) + half(*x, width)] +=
                    f64::from(*weight) / (10.0 * model.birth().rate());
            }
        }
        assert!(
            quarters.iter().all(|share| (0.21..0.27).contains(share)),
            "{width}: {quarters:?}"
        );
    }
}

#[test]
fn noise_gives_no_tracks_unless_the_factor_is_taken_as_printed() {
    let mut scenario = Scenario::paper(0.0);
    scenario.count = 0;
    scenario.frames = 500;
    let scene = scenario.simulate(0).unwrap();
    let mut printed = TombSettings::default();
    assert!(
        score(
            &scene,
            &filter(TombSettings::default()).run(&scene.frames).unwrap()
        )
        .tracks
            <= 1
    );
    printed.printed_factor = true;
    printed.max_tracks = 50;
    let mut filter = filter(printed);
    assert!(score(&scene, &filter.run(&scene.frames[..30]).unwrap()).tracks > 30);
    assert!(filter.statistics().components <= 50);
}

#[test]
fn a_huge_intensity_overflows_nothing() {
    let mut scenario = Scenario::paper(1e6);
    scenario.frames = 60;
    let scene = scenario.simulate(0).unwrap();
    let rows = filter(TombSettings::default()).run(&scene.frames).unwrap();
    assert!(
        rows.iter()
            .all(|row| (row.x + row.y + row.intensity + row.existence + row.x_std).is_finite())
    );
    assert!(score(&scene, &rows).f1 > 0.95);
}

#[test]
fn the_rows_do_not_depend_on_threads_or_instructions() {
    assert_repeatable(
        || filter(TombSettings::default()),
        &Scenario::paper(10.0).simulate(0).unwrap().frames[..30],
    );
}

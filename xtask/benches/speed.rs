//! The kernels, the association and a whole step, on one thread.
#![allow(missing_docs, reason = "criterion's macros define public functions")]

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use rfs_core::{Resampler, Stream, Tracker};
use spa_assoc::{Method, Solver, Weights};
use tbd_eval::Scenario;
use tbd_model::{AdditiveGaussian, Frame, GaussianSpot, MatchedFilter, Model, Patch, Sensor};
use tmb_baseline::{TmbFilter, TmbSettings};
use tomb_filter::{OverlapFilter, OverlapSettings, TombFilter, TombSettings};
use xtask::ScalarFilter;

fn kernels(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .unwrap();
    let frame = Scenario::paper(10.0)
        .simulate(0)
        .unwrap()
        .frames
        .swap_remove(100);
    let model = Model::paper(frame.grid().unwrap()).unwrap();
    let spots = Sensor::new(GaussianSpot::new(1.3, 1.3).unwrap(), AdditiveGaussian);
    let mut noise = Stream::new(0, 0);
    let mut cloud = model.no_particles();
    let mut patch = Patch::default();
    let mut out = vec![0.0; 4096];
    let states = cloud.grow(4096, 1.0);
    noise.fill_uniform(states.x, 30.0, 33.0);
    noise.fill_uniform(states.y, 30.0, 33.0);
    model.draw_newborn(states, &mut noise);
    spots.load(&frame, &mut patch);
    let mut moving = cloud.clone();
    let mut resampler = Resampler::default();
    let mut matched = MatchedFilter::default();

    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(4096));
    group.bench_function("normal noise", |bencher| {
        bencher.iter(|| noise.fill_normal(black_box(&mut out), 1.0))
    });
    group.bench_function("prediction", |bencher| {
        bencher.iter(|| model.predict(&mut moving, 1.0, [0.0; 2], &mut noise))
    });
    for (name, sensor) in [
        ("one-cell likelihood", model.sensor()),
        ("spot likelihood", &spots),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| sensor.log_ratios(&patch, cloud.states(), &mut out))
        });
    }
    group.bench_function("matched filter", |bencher| {
        bencher.iter(|| matched.update(&spots, &patch))
    });
    group.bench_function("resampling", |bencher| {
        bencher.iter(|| {
            noise.fill_uniform(cloud.weights_mut(), 0.0, 1.0);
            resampler.resample(&mut cloud, 4096, 0.5);
        })
    });
}

fn association(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("association");
    for (method, tracks) in [
        (Method::Exact, 6),
        (Method::BeliefPropagation, 100),
        (Method::BeliefPropagation, 1000),
    ] {
        let mut weights = Weights::new();
        let mut noise = Stream::new(0, 0);
        for track in 0..tracks {
            weights
                .push_track(
                    0.1,
                    (2 * track..2 * track + 4).map(|cell| (cell, f64::from(noise.uniform()))),
                )
                .unwrap();
        }
        group.throughput(Throughput::Elements(4 * tracks as u64));
        let name = BenchmarkId::new(format!("{method:?}"), tracks);
        group.bench_function(name, |bencher| {
            bencher.iter(|| Solver::new(method).solve(&weights).unwrap())
        });
    }
}

/// Frames 60 to 79 of the paper's scene, when all ten objects have tracks.
fn steps(criterion: &mut Criterion) {
    fn add<T: Tracker<Frame> + Clone>(
        criterion: &mut Criterion,
        name: &str,
        mut tracker: T,
        frames: &[Frame],
    ) {
        tracker.run(&frames[..60]).unwrap();
        criterion
            .benchmark_group("20 steps")
            .sample_size(20)
            .bench_function(name, |bencher| {
                let run = |tracker: &mut T| tracker.run(&frames[60..80]).unwrap();
                bencher.iter_batched_ref(
                    || tracker.clone(),
                    run,
                    criterion::BatchSize::PerIteration,
                )
            });
    }
    let frames = Scenario::paper(10.0).simulate(0).unwrap().frames;
    let model = Model::paper(frames[0].grid().unwrap()).unwrap();
    add(criterion, "scalar f64", ScalarFilter::new(0), &frames);
    add(
        criterion,
        "paper",
        TombFilter::new(model.clone(), TombSettings::default()).unwrap(),
        &frames,
    );
    add(
        criterion,
        "overlap",
        OverlapFilter::new(model.clone(), OverlapSettings::default()).unwrap(),
        &frames,
    );
    add(
        criterion,
        "t-mb",
        TmbFilter::new(model, TmbSettings::for_intensity(10.0)).unwrap(),
        &frames,
    );
}

criterion_group!(benches, kernels, association, steps);
criterion_main!(benches);

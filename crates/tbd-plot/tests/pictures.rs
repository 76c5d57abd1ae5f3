//! Pictures, decoded again.

use std::io::Cursor;

use ndarray::Array2;
use rfs_core::Estimate;
use tbd_plot::{Animation, AnimationFormat, Stacks, overview};

/// One object that moves along row 20.
fn rows() -> Vec<Estimate> {
    (0..12)
        .map(|frame| Estimate::new(frame, 3, 4.0 + 4.0 * frame as f64, 20.0))
        .collect()
}

fn frame(index: usize) -> Array2<f32> {
    // A pattern that cancels over an even number of frames, and hides the object in each.
    let pattern = |y: usize, x: usize| {
        if (x + y + index).is_multiple_of(2) {
            5.0
        } else {
            -5.0
        }
    };
    Array2::from_shape_fn((31, 62), |(y, x)| {
        pattern(y, x) + f32::from((y, x) == (20, 4 + 4 * index))
    })
}

#[test]
fn the_stack_shows_the_object_that_no_frame_shows() {
    let mut stacks = Stacks::new(&rows());
    (0..12).for_each(|index| stacks.add(index, frame(index).view()));
    let mean = stacks.mean(3).unwrap();
    assert_eq!(
        (mean[(10, 10)], mean[(10, 11)], mean[(9, 10)]),
        (1.0, 0.0, 0.0)
    );
}

#[test]
fn the_track_is_drawn_where_it_is() {
    let bytes = overview("", frame(0).view(), 0, &rows(), None)
        .unwrap()
        .to_png()
        .unwrap();
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    // The second panel starts at (644, 58), with 10 pixels to a cell.
    let is_coloured = |column: usize, row: usize| {
        let pixel = &pixels[3 * ((58 + 10 * row + 5) * width + 644 + 10 * column + 5)..];
        pixel[0] != pixel[1]
    };
    assert!(
        is_coloured(30, 20) && is_coloured(48, 20) && !is_coloured(30, 19) && !is_coloured(50, 20)
    );
}

#[test]
fn names_in_an_svg_stay_text() {
    let svg = overview("<script>&\u{1}.npy", frame(0).view(), 0, &rows(), None)
        .unwrap()
        .to_svg()
        .unwrap();
    assert!(svg.contains(">&lt;script&gt;&amp;.npy</text>"));
}

#[test]
fn animations_have_every_frame() {
    let [gif, apng] = [AnimationFormat::Gif, AnimationFormat::Apng].map(|format| {
        let mut bytes = Vec::new();
        let mut animation = Animation::new(&mut bytes, format, 12, (31, 62), &rows()).unwrap();
        assert!(animation.add(Array2::zeros((2, 2)).view()).is_err());
        (0..12).for_each(|index| animation.add(frame(index).view()).unwrap());
        animation.finish().unwrap();
        bytes
    });
    assert_eq!(
        gif::DecodeOptions::new()
            .read_info(&gif[..])
            .unwrap()
            .into_iter()
            .flatten()
            .count(),
        12
    );
    let reader = png::Decoder::new(Cursor::new(apng)).read_info().unwrap();
    assert_eq!(reader.info().animation_control().unwrap().num_frames, 12);
}

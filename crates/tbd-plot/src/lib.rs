#![doc = include_str!("../README.md")]

mod animation;
mod overview;
mod page;
mod picture;
mod raster;
mod shape;
mod shares;
mod stacks;
mod svg;
mod view;
mod waterfall;

pub use animation::{Animation, AnimationFormat};
pub use overview::overview;
pub use page::{Film, Html, Page};
pub use picture::Picture;
pub use shares::shares;
pub use stacks::Stacks;
pub use waterfall::waterfall;

/// A picture that cannot be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A frame has no pixels, or differs in size from the first.
    #[error(
        "a frame of {0} × {1} pixels cannot be drawn: it is empty, or not the size of the first"
    )]
    Frame(usize, usize),
    /// The encoder failed.
    #[error("the picture cannot be encoded: {0}")]
    Encode(String),
}

impl Error {
    fn encode(error: impl ToString) -> Self {
        Self::Encode(error.to_string())
    }
}

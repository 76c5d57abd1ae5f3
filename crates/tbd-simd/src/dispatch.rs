//! The choice of instruction set.

use std::cell::Cell;

use fearless_simd::Level;

thread_local! {
    static LEVEL: Cell<Level> = Cell::new(Level::new());
}

/// The instruction level of this thread's kernels.
#[inline]
pub fn level() -> Level {
    LEVEL.get()
}

/// Calls `check` once for each instruction level of this machine, with the level's name.
///
/// Kernels that `check` runs on the calling thread use that level. This is for tests.
pub fn at_each_level(mut check: impl FnMut(&str)) {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let levels = [
        ("sse2", best.as_sse2().map(Level::Sse2)),
        ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("avx512", best.as_avx512().map(Level::Avx512)),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let levels = [("native", Some(best))];
    for (name, level) in levels {
        if let Some(level) = level {
            LEVEL.set(level);
            check(name);
        }
    }
    LEVEL.set(best);
}

/// Runs `work` as a kernel. It must be marked `#[inline(always)]`.
#[inline]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    fearless_simd::dispatch!(level(), _ => work())
}

/// Defines functions that are compiled once per instruction set, with the best one chosen at run
/// time.
///
/// The compiler vectorises the body, so whatever it calls must be `#[inline(always)]`.
#[macro_export]
macro_rules! kernel {
    ($($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),* $(,)?) $(-> $ret:ty)? $body:block)+) => {$(
        $(#[$meta])*
        $vis fn $name($($arg: $ty),*) $(-> $ret)? {
            #[inline(always)]
            fn body($($arg: $ty),*) $(-> $ret)? $body
            $crate::private::dispatch!($crate::private::level(), _ => body($($arg),*))
        }
    )+};
}

/// Like [`kernel!`], for bodies that name their vectors. The first argument is the instruction set, which
/// callers leave out.
///
/// Use it where sums must stay in registers: the compiler may vectorise a plain nest of loops along the
/// wrong one, which is many times slower.
///
/// ```
/// use tbd_simd::vector::*;
///
/// tbd_simd::vector_kernel! {
///     fn doubled(simd, values: [f32; 16]) -> [f32; 16] {
///         (f32x16::from_slice(simd, &values) * 2.0).into()
///     }
/// }
/// assert_eq!(doubled([1.5; 16]), [3.0; 16]);
/// ```
#[macro_export]
macro_rules! vector_kernel {
    ($($(#[$meta:meta])* $vis:vis fn $name:ident($simd:ident, $($arg:ident: $ty:ty),* $(,)?) $(-> $ret:ty)? $body:block)+) => {$(
        $(#[$meta])*
        $vis fn $name($($arg: $ty),*) $(-> $ret)? {
            #[inline(always)]
            fn body<S: $crate::vector::Simd>($simd: S, $($arg: $ty),*) $(-> $ret)? $body
            $crate::private::dispatch!($crate::private::level(), simd => body(simd, $($arg),*))
        }
    )+};
}

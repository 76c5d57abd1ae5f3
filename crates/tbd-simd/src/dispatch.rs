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

/// Evaluates `$work` with `$simd` as the best instruction set. SSE4.2 is left out: next to no processor in use has
/// it without AVX2, and it would be a quarter of the time that the kernels take to compile.
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (@with $token:ident, $simd:pat => $work:expr) => {
        $crate::vector::Simd::vectorize($token, #[inline(always)] || {
            let $simd = $token;
            $work
        })
    };
    ($simd:pat => $work:expr) => {{
        let level = $crate::private::level();
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some(token), ..) => $crate::dispatch!(@with token, $simd => $work),
            (_, Some(token), _) => $crate::dispatch!(@with token, $simd => $work),
            (.., Some(token)) => $crate::dispatch!(@with token, $simd => $work),
            _ => unreachable!("every x86-64 processor has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = $crate::private::dispatch!(level, $simd => $work);
        result
    }};
}

/// Runs `work` as a kernel. It must be marked `#[inline(always)]`.
#[inline]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    crate::dispatch!(_ => work())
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
            $crate::dispatch!(_ => body($($arg),*))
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
            $crate::dispatch!(simd => body(simd, $($arg),*))
        }
    )+};
}

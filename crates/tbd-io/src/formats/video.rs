//! Video, through the user's `ffmpeg`, by that program's manual.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::array::{self, Array};
use crate::clock::{self, Stamp};
use crate::error::invalid;
use crate::sample::{Kind, Sample};
use crate::{Fault, limits};

/// The containers that hold their own frames. A playlist could name other files, or addresses.
const CONTAINERS: &str = "mov,matroska,avi,mpeg,mpegts,flv,asf,ogg,yuv4mpegpipe,gif,apng,h264,hevc";
/// ffmpeg takes whichever of these loses least, and their sizes tell them apart: name, colours,
/// bytes.
const PIXELS: [(&str, usize, usize); 4] = [
    ("gray", 1, 1),
    ("gray16le", 1, 2),
    ("rgb24", 3, 1),
    ("rgb48le", 3, 2),
];
/// The option that keeps frames from being dropped or doubled, since ffmpeg 5.1 and before.
const PASS_THROUGH: [&str; 2] = ["-fps_mode", "-vsync"];
const MISSING: &str = "video is read through ffmpeg, which is not on the PATH. Install it with `apt install \
     ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`";

/// ffmpeg on the first video stream, with `muxer` writing to standard output.
fn command(path: &Path, pass_through: &str, pixels: &str, muxer: &str) -> io::Result<Command> {
    // With the protocol in front, a name is neither an option nor another protocol.
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path)?);
    let mut command = Command::new("ffmpeg");
    command.args([
        "-nostdin",
        "-v",
        "error",
        "-xerror",
        "-protocol_whitelist",
        "file",
        "-format_whitelist",
        CONTAINERS,
    ]);
    command
        .arg("-i")
        .arg(input)
        .args(["-map", "0:v:0", pass_through, "passthrough"]);
    // Without a fine time base, ffmpeg puts the stamps on the beat of the nominal rate.
    command.args([
        "-enc_time_base",
        "1:1000000",
        "-vf",
        &format!("format={pixels}"),
        "-c:v",
        "rawvideo",
        "-f",
        muxer,
        "pipe:1",
    ]);
    command.stdin(Stdio::null());
    Ok(command)
}

/// What a first pass over the video finds.
struct Listing {
    size: [usize; 2],
    frame_bytes: usize,
    /// In seconds.
    times: Vec<f64>,
}

impl Listing {
    /// From the lines of the muxer `framecrc`: stream, two times, duration, bytes and checksum.
    fn parse(text: &str) -> Option<Self> {
        let pair = |label: &str, mark: char| {
            text.split_once(label)?
                .1
                .lines()
                .next()?
                .trim()
                .split_once(mark)
        };
        let (ticks, seconds) = pair("#tb 0:", '/')?;
        let (width, height) = pair("#dimensions 0:", 'x')?;
        let tick = ticks.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?;
        let lines = || text.lines().filter(|line| !line.starts_with('#'));
        let field =
            |line: &str, index: usize| line.split(',').nth(index)?.trim().parse::<f64>().ok();
        Some(Self {
            size: [height.parse().ok()?, width.parse().ok()?],
            frame_bytes: field(lines().next()?, 4)? as usize,
            times: lines()
                .map(|line| Some(tick * field(line, 2)?))
                .collect::<Option<_>>()?,
        })
    }
}

/// Decodes the whole video once, since no header is sure to know its frames. Returns the option
/// that worked.
fn survey(path: &Path) -> Result<(Listing, &'static str), Fault> {
    let any = PIXELS.map(|pixels| pixels.0).join("|");
    let mut complaint = String::new();
    for option in PASS_THROUGH {
        let output =
            command(path, option, &any, "framecrc")?
                .output()
                .map_err(|error| match error.kind() {
                    io::ErrorKind::NotFound => Fault::Invalid(MISSING.into()),
                    _ => Fault::Io(error),
                })?;
        complaint = String::from_utf8_lossy(&output.stderr)
            .lines()
            .next()
            .unwrap_or("no frames")
            .to_owned();
        // ffmpeg only mentions that a file ends early. Times that stand still are the listing's own
        // complaint.
        let is_whole =
            output.status.success() && (output.stderr.is_empty() || complaint.contains("monoton"));
        match Listing::parse(&String::from_utf8_lossy(&output.stdout)).filter(|_| is_whole) {
            Some(listing) => return Ok((listing, option)),
            None if complaint.contains(&option[1..]) => {}
            None => break,
        }
    }
    invalid!("the video is truncated, damaged or of an unknown kind. ffmpeg says: {complaint}")
}

/// The output of a process that starts at the first read, and ends with this.
struct Pipe {
    command: Command,
    child: Option<Child>,
}

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.child.is_none() {
            self.child = Some(
                self.command
                    .stdout(Stdio::piped())
                    .stderr(Stdio::null())
                    .spawn()?,
            );
        }
        self.child
            .as_mut()
            .and_then(|child| child.stdout.as_mut())
            .map_or(Ok(0), |pipe| pipe.read(out))
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            // It may have ended already.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// Many containers count whole milliseconds, which makes an even beat look uneven.
fn evened(times: Vec<f64>) -> Vec<f64> {
    let milliseconds: Vec<f64> = times.iter().map(|time| 1e3 * time).collect();
    let is_rounded = milliseconds
        .iter()
        .all(|own| (own - own.round()).abs() < 1e-4);
    let even = (is_rounded && times.is_sorted()).then(|| clock::unrounded(&milliseconds));
    (even.flatten()).map_or(times, |even| {
        even.into_iter().map(|own| 1e-3 * own).collect()
    })
}

/// An animated PNG. Its delays are for display, and so no times.
pub(super) fn open_animated(path: &Path) -> Result<Array, Fault> {
    let mut array = open(path).map_err(|fault| match fault {
        Fault::Invalid(reason) => {
            Fault::Invalid(format!("an animated PNG is read as video, and {reason}"))
        }
        other => other,
    })?;
    array.metadata.stamps = None;
    Ok(array)
}

pub(super) fn open(path: &Path) -> Result<Array, Fault> {
    let (
        Listing {
            size: [height, width],
            frame_bytes,
            times,
        },
        option,
    ) = survey(path)?;
    limits::check_frame(height, width)?;
    let fits = |&(_, colours, bytes): &(&str, usize, usize)| {
        colours * bytes * height * width == frame_bytes
    };
    let Some((pixels, colours, bytes)) = PIXELS.into_iter().find(fits) else {
        invalid!(
            "ffmpeg gives {frame_bytes} bytes for a frame of {height} × {width} pixels, which \
             fits no known type"
        );
    };
    let sample = Sample::new(Kind::Unsigned, bytes, false)?;
    let pipe = Pipe {
        command: command(path, option, pixels, "rawvideo")?,
        child: None,
    };
    let axes = [
        ('t', times.len()),
        ('y', height),
        ('x', width),
        ('s', colours),
    ];
    let mut array = Array::stated("video", &axes, sample, array::stream(pipe, sample));
    array.metadata.stamps = Some(evened(times).into_iter().map(Stamp::own).collect());
    Ok(array)
}

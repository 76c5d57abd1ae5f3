//! The command as a user runs it.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// A folder with `scene.npy` and its truth: 60 frames of 48 × 48 after a header of 192 bytes.
struct Folder(TempDir);

const FRAME_BYTES: usize = 48 * 48 * 4;
const SIMULATE: &str = "simulate --size 48 --frames 60 --count 4 --intensity 4";
const RAW: &str = "track - --shape 48x48 --dtype float32";

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.succeed(SIMULATE);
        folder
    }

    fn start(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dimtrack"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    #[track_caller]
    fn succeed(&self, line: &str) -> String {
        let Output {
            status,
            stdout,
            stderr,
        } = self.start(line).wait_with_output().unwrap();
        assert!(
            status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&stderr)
        );
        String::from_utf8(stdout).unwrap()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }
}

#[track_caller]
fn assert_fails(child: Child, code: i32, part: &str) {
    let Output { status, stderr, .. } = child.wait_with_output().unwrap();
    let message = String::from_utf8_lossy(&stderr);
    assert!(
        status.code() == Some(code) && message.contains(part),
        "{status}, without `{part}`: {message}"
    );
}

#[test]
fn a_scene_is_tracked_scored_inspected_and_drawn() {
    let folder = Folder::new();
    let tracks = folder.succeed("track scene.npy");
    assert!(tracks.starts_with("frame,track,x,y,vx,vy,intensity,existence,x_std,y_std\n"));
    folder.write(
        "own.toml",
        folder.succeed("inspect scene.npy --print-config"),
    );
    folder.succeed("track scene.npy --config own.toml -o tracks.csv");
    assert_eq!(folder.read("tracks.csv"), tracks.as_bytes());
    assert_ne!(
        folder.succeed("track scene.npy --config own.toml --seed 1"),
        tracks
    );

    let json = |line| serde_json::from_str::<Value>(&folder.succeed(line)).unwrap();
    let score = json("score scene.truth.csv tracks.csv --frames 60 --json");
    assert!(score["ospa"].is_number() && score["gospa"].is_number());
    // Two objects that begin on each other, as in this scene, cost it a few hundredths either way.
    let another = |seed: usize| {
        folder.succeed(&format!("{SIMULATE} --seed {seed} -o other.npy"));
        folder.succeed("track other.npy -o other.csv");
        json("score other.truth.csv other.csv --frames 60 --json")
    };
    let scores = (1..8).map(another).chain([score]);
    let f1 = scores.map(|own| own["f1"].as_f64().unwrap()).sum::<f64>() / 8.0;
    assert!(f1 > 0.97, "{f1}");
    assert_eq!(
        json("inspect scene.npy --json")["shape"],
        serde_json::json!([60, 48, 48])
    );
    for (ending, start) in [
        ("png", &b"\x89PNG"[..]),
        ("svg", b"<svg"),
        ("gif", b"GIF"),
        ("apng", b"\x89PNG"),
        ("html", b"<!doctype"),
    ] {
        folder.succeed(&format!("render scene.npy tracks.csv -o picture.{ending}"));
        assert!(folder.read(&format!("picture.{ending}")).starts_with(start));
    }
}

#[test]
fn bad_input_names_its_cause_and_spares_the_earlier_output() {
    let folder = Folder::new();
    folder.write("tracks.csv", "earlier");
    folder.write("empty.npy", "");
    folder.write("cut.npy", &folder.read("scene.npy")[..9000]);
    folder.write("typo.toml", "psf_sigm = 1");
    folder.write("times.csv", "time\n1\n2\n");
    folder.succeed("simulate --frames 1 -o single.npy");
    let cases = [
        ("missing.npy", 1, "missing.npy"),
        ("empty.npy", 1, "empty.npy: the file is empty"),
        ("cut.npy", 1, "cut.npy: the file is truncated"),
        ("single.npy", 1, "single image"),
        (
            "scene.npy --config typo.toml",
            1,
            "did you mean `psf_sigma`",
        ),
        ("scene.npy --times times.csv", 1, "2 times for 60 frames"),
        ("scene.npy --mask single.npy", 1, "128 × 128"),
        ("scene.npy --psf-sigma nan", 2, "--psf-sigma is `nan`"),
        ("scene.npy --max-speed -1", 2, "--max-speed is `-1"),
        ("-", 2, "--shape"),
    ];
    for (arguments, code, part) in cases {
        assert_fails(
            folder.start(&format!("track {arguments} -o tracks.csv")),
            code,
            part,
        );
        assert_eq!(folder.read("tracks.csv"), b"earlier");
    }
    assert!(!folder.0.path().join("tracks.partial.csv").exists());
    assert_fails(
        folder.start("track scene.npy -o ./scene.npy"),
        1,
        "also an input",
    );
    assert_fails(
        folder.start("render scene.npy scene.truth.csv -o scene.truth.csv"),
        1,
        "also an input",
    );
}

#[test]
fn piped_frames_give_the_same_rows_as_they_become_final() {
    let folder = Folder::new();
    let wanted = folder.succeed("track scene.npy --causal --lag 2");
    let mut child = folder.start(&format!("{RAW} --causal --lag 2"));
    let mut input = child.stdin.take().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    input.write_all(&folder.read("scene.npy")[192..]).unwrap();
    let mut found = String::new();
    while !found.contains("\n40,") {
        assert!(output.read_line(&mut found).unwrap() > 0);
    }
    drop(input);
    output.read_to_string(&mut found).unwrap();
    assert!(child.wait().unwrap().success() && found == wanted);
}

#[test]
fn a_cut_stream_keeps_the_final_rows_under_a_partial_name() {
    let folder = Folder::new();
    folder.write("tracks.csv", "earlier");
    let mut child = folder.start(&format!("{RAW} --causal --lag 0 -o tracks.csv"));
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&folder.read("scene.npy")[192..][..40 * FRAME_BYTES + 8])
        .unwrap();
    assert_fails(child, 1, "tracks.partial.csv");
    let partial = String::from_utf8(folder.read("tracks.partial.csv")).unwrap();
    assert!(
        partial.contains("\n39,")
            && folder
                .succeed("track scene.npy --causal --lag 0")
                .starts_with(&partial)
    );
    assert_eq!(folder.read("tracks.csv"), b"earlier");
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_final_rows_under_a_partial_name() {
    let folder = Folder::new();
    folder.write("tracks.csv", "earlier");
    let mut child = folder.start(&format!("{RAW} --causal --lag 0 -o tracks.csv"));
    // The pipe holds only a few frames, so most have been tracked when this returns.
    let mut input = child.stdin.take().unwrap();
    input.write_all(&folder.read("scene.npy")[192..]).unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_fails(child, 130, "tracks.partial.csv");
    assert!(
        folder.read("tracks.partial.csv").ends_with(b"\n")
            && folder.read("tracks.csv") == b"earlier"
    );
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = Folder::new();
    let mut child = folder.start(RAW);
    drop(child.stdout.take());
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&folder.read("scene.npy")[192..])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

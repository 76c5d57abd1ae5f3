use std::path::Path;

use rfs_core::Estimate;
use tbd_io::{Error, TrackWriter, read_times, read_tracks};

use crate::assert_refused;

fn parse<T>(reader: fn(&Path) -> Result<T, Error>, content: impl AsRef<[u8]>) -> Result<T, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    reader(file.path())
}

#[test]
fn tracks_read_the_same_however_they_were_saved() {
    let plain = "frame,track,x,y\n0,7,1.5,-2.25\n1,7,3,4\n";
    let wide = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{plain}")
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<_>>()
    };
    let texts = [
        plain,
        "\u{feff}frame,track,x,y\r\n0,7,1.5,-2.25\r\n\r\n,,,\r\n1,7,3,4",
        "frame;track;x;y\n0;7;1,5;-2,25\n1;7;3;4\n",
        "Run 3, by hand\n\n Y \tX (px)\tFRAME\tTrack\n4\t3\t1\t7\n-2.25\t1.5\t0\t7\n",
        "frame,y,x,mass,frame,particle\n0,-2.25,1.5,9,0,7.0\n1,4,3,9,1,7.0\n",
    ];
    for content in texts
        .map(Vec::from)
        .into_iter()
        .chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes)])
    {
        assert_eq!(
            parse(read_tracks, content).unwrap(),
            [
                Estimate::new(0, 7, 1.5, -2.25),
                Estimate::new(1, 7, 3.0, 4.0)
            ]
        );
    }
}

#[test]
fn faults_in_tracks_name_their_line_and_value() {
    let cases: [(&str, &[&str]); 8] = [
        ("frame,track,x,y\n#VALUE!,1,2,3\n", &["line 2", "#VALUE!"]),
        (
            "frame,track,x,y,note\n0,1,2,3,\"a\n1,1,2,3,b\n",
            &["quotation mark"],
        ),
        (
            "frame,track,x,y\n0,1,2,3\n1,1,oops,3\n",
            &["line 3", "oops"],
        ),
        (
            "frame,track,x,y\n0,1,2,5,3,5\n",
            &["line 2", "decimal commas"],
        ),
        ("frame;track;x;y\n0;1;2,5;1.000\n", &["decimal mark"]),
        ("frame,track,x,y\n0,1,2,3\n0,1,4,5\n", &["lines 2 and 3"]),
        ("frame,x,y\n", &["`track`"]),
        ("", &["empty"]),
    ];
    for (text, parts) in cases {
        assert_refused(parse(read_tracks, text), parts);
    }
}

#[test]
fn the_tracks_file_has_its_documented_form() {
    let mut row = Estimate::new(3, 1, 10.25, -0.5);
    let mut bytes = Vec::new();
    row.vx = 0.1;
    row.vy = -0.2;
    row.intensity = 3.0;
    row.existence = 0.9375;
    row.x_std = 0.3;
    row.y_std = 0.4;
    TrackWriter::new(&mut bytes).write(&[row]).unwrap();
    let text = "frame,track,x,y,vx,vy,intensity,existence,x_std,y_std\n\
                3,1,10.2500,-0.5000,0.1000,-0.2000,3.0000,0.9375,0.3000,0.4000\n";
    assert_eq!(String::from_utf8(bytes).unwrap(), text);
    assert_eq!(parse(read_tracks, text).unwrap(), [row]);
}

#[test]
fn times_are_lists_tables_or_stamps_and_must_increase() {
    let texts = [
        "0.5\n2\n4.5\n",
        "23:59:59.5\n00:00:01\n00:00:03.5\n",
        "2024/03/01 10:00:00.5\n2024/03/01 08:00:02-0200\n2024/03/01 10:00:04.5\n",
        "date,time\n29.02.2024,11:59:59.5 PM\n01.03.2024,12:00:01 AM\n01.03.2024,12:00:03.5 AM\n",
        "29 Feb 2024 23:59:59.5\nFri, 1 Mar 2024 01:00:01 +0100\n01-MAR-2024 00:00:03.5\n",
        "March 1st, 2024 1:00:00 PM\nFri Mar 1 13:00:01.5 2024\nMar. 1, 2024 13:00:04 GMT\n",
        "Frame;Time (s)\r\n1;2\r\n0;0,5\r\n2;4,5\r\n",
        "time\n2023-12-31T23:59:59.5Z\n2024-01-01T01:00:01+01:00\n2024-01-01 00:00:03.5\n",
    ];
    for text in texts {
        let times = parse(read_times, text).unwrap();
        assert_eq!(
            times.iter().map(|time| time - times[0]).collect::<Vec<_>>(),
            [0.0, 1.5, 4.0],
            "{text}"
        );
    }
    assert_refused(
        parse(read_times, "time\n1\n3\n2\n"),
        &["line 4", "backwards"],
    );
    for text in [
        "28 Feb 2024\n1 Mar 2024\n",
        "frame,date\n0,2024-02-28\n1,2024-03-01\n",
    ] {
        let times = parse(read_times, text).unwrap();
        assert_eq!(times[1] - times[0], 2.0 * 86_400.0, "{text}");
    }
    assert_refused(parse(read_times, "30 Feb 2024\n"), &["line 1", "30 Feb"]);
    assert_refused(
        parse(read_times, "frame,time\n0,\n"),
        &["line 2", "no value"],
    );
    assert_refused(parse(read_times, "NaN\n1\n2\n"), &["line 1", "NaN"]);
    assert_refused(
        parse(read_times, "time\n1\n\n#N/A\n3\n"),
        &["line 4", "#N/A"],
    );
    assert_refused(
        parse(read_times, "03/01/2024 10:00:00\n"),
        &["line 1", "no time"],
    );
    assert_refused(parse(read_times, "frame\n0\n1\n"), &["`time`"]);
    assert_refused(parse(read_times, "0,5\n1,7\n2,9\n"), &["header"]);
}

#[test]
fn a_huge_text_is_refused_at_once() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file()
        .set_len(tbd_io::limits::TEXT_BYTES + 1)
        .unwrap();
    assert_refused(read_times(file.path()), &["256 MiB"]);
}

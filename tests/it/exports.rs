//! Tables and JSON as monitoring systems write them.

use crate::support::*;
use proptest::prelude::*;
use std::io::Write;

/// The mean and peak rates with the warnings, or the error's message.
pub fn read(bytes: impl AsRef<[u8]>, arguments: &str) -> Result<([f64; 2], String), String> {
    let (_folder, path) = scratch("export", bytes);
    let report =
        report(&format!("source s = trace(\"{path}\"{arguments})\nshow mean(s)\nshow peak(s)"));
    let messages = report["diagnostics"].as_array().unwrap().iter();
    let messages = messages.map(|message| message["message"].as_str().unwrap()).collect::<String>();
    match codes(&report, "error").is_empty() {
        true => Ok(([0, 1].map(|place| value(&report["results"][place])), messages)),
        false => Err(messages),
    }
}

#[track_caller]
fn assert_reads(text: impl AsRef<[u8]>, arguments: &str, rates: [f64; 2], warning: &str) {
    let found = read(&text, arguments);
    let is_right = found.as_ref().is_ok_and(|(found, said)| {
        (0..2).all(|which| (found[which] / rates[which] - 1.0).abs() < 1e-9)
            && said.contains(warning)
            && said.is_empty() == warning.is_empty()
    });
    assert!(is_right, "{}\n{found:?}, not {rates:?}", String::from_utf8_lossy(text.as_ref()));
}

#[test]
fn one_history_reads_alike_in_many_forms() {
    let forms = [
        ("time,In (Mbps)\n2024-05-14 23:55,1.5\n2024-05-15 00:00,4\n2024-05-15 00:05,0.5\n", ""),
        (
            "Datum;Uhrzeit;Eingang [Mbit/s]\n14.05.2024;23:55;1,5\n15.05.2024;00:00;4\n15.05.2024;00:05;0,5\nSumme;;6\n",
            "",
        ),
        (
            "Time,rx\n4/5/2024 11:55 PM,1.5 Mb/s\n4/6/2024 12:00 AM,4 Mb/s\n4/6/2024 12:05 AM,500 kb/s\n",
            "",
        ),
        ("Time,rx\n5/4/2024 23:55,1.5M\n6/4/2024 0:00,4M\n6/4/2024 0:05,500k\n", ", unit: 1 bit/s"),
        (
            "time rate\n2024-05-14 23:55:00 1.5 Mbit/s\n2024-05-15 00:00:00 4 Mbit/s\n2024-05-15 00:05:00 500 kbit/s\n",
            ", column: \"rate\"",
        ),
        (
            "11:55:00 PM  eth0  1500\n12:00:00 AM  eth0  4000\n12:05:00 AM  eth0  500\nAverage:  eth0  2000\n",
            ", unit: 1 kbit/s",
        ),
        ("Date,in\n,kbit/s\n45426.9965277778,1500\n45427,4000\n45427.0034722222,500\n", ""),
        (
            "ts, port, bytes\n1715731500000, 7, 18750000\n1715731200000, 7, 150000000\n1715730900000, 7, 56250000\n",
            "",
        ),
        ("# time bits_per_second\n0 1500000\n300 4000000\n600 500000\n", ""),
        (
            " time | kbps\n------+-----\n 20240514235500 | 1 500\n 20240515000000 | 4 000\n 20240515000500 | 500\n(3 rows)\n",
            "",
        ),
        (
            "start,end,Mbps\n2024-05-14 10:00,2024-05-14 10:05,1.5\n2024-05-14 10:05,2024-05-14 10:10,4\nstart,end,Mbps\n2024-05-14 10:05,2024-05-14 10:10,4\n2024-05-14 10:10,2024-05-14 10:15,0.5\n",
            "",
        ),
        ("time,note,Mbps\n10:00,\"two\nlines\",1.5\n10:05,5\" disk,4\n10:10,,0.5\n", ""),
        (
            "time,\"{device=\"\"eth0\"\"}\",\"{device=\"\"eth1\"\"}\"\n10:00,9,1.5\n10:05,9,4\n10:10,9,0.5\n",
            ", series: \"eth1\", unit: 1 Mbit/s",
        ),
        (
            "time,if,way,Mbps\n10:00,a,in,1.5\n10:00,a,out,7\n10:05,a,in,4\n10:05,a,out,7\n10:05,b,in,8\n10:10,a,in,0.5\n",
            ", series: \"a, way=in\"",
        ),
        (
            "time,ifHCInOctets\n10:00,18446744073609551616\n10:05,18446744073665801616\n10:10,106250000\n10:15,125000000\n",
            ", counter: true",
        ),
        (
            r#"[{"target":"a","datapoints":[[1.5,1715730900],[4,1715731200],[0.5,1715731500]]},{"target":"b","datapoints":[[9,1715730900]]}]"#,
            ", series: \"a\", unit: 1 Mbit/s",
        ),
        (
            r#"{"meta":{"start":1715730900,"step":300,"legend":["in","out"]},"data":[[1.5,NaN],[4,1],[0.5,1]]}"#,
            ", series: \"in\", unit: 1 Mbit/s",
        ),
        (
            r#"{"results":[{"series":[{"name":"net","columns":["time","rx_mbps"],"values":[["2024-05-14T10:00:00Z",1.5],["2024-05-14T10:05:00Z",4],["2024-05-14T10:10:00Z",0.5]]}]}]}"#,
            "",
        ),
        (
            r#"{"MetricDataResults":[{"Label":"in","Timestamps":["2024-05-14T10:10:00+00:00","2024-05-14T10:05:00+00:00","2024-05-14T10:00:00+00:00"],"Values":[0.5,4,1.5]}]}"#,
            ", unit: 1 Mbit/s",
        ),
        (
            "{\"clock\":\"1715730900\",\"value\":\"1.5\"}\n{\"clock\":\"1715731200\",\"value\":\"4\"}\n{\"clock\":\"1715731500\",\"value\":\"0.5\"}\n",
            ", unit: 1 Mbit/s",
        ),
        ("[1.5, 4, 0.5]", ", 5 min, 1 Mbit/s"),
        ("Mbps\n1,5\n4\n0,5\n", ", 5 min, decimal: \",\""),
    ];
    forms.iter().for_each(|(text, arguments)| assert_reads(text, arguments, [2e6, 4e6], ""));
}

#[test]
fn what_a_file_leaves_open_is_an_error_that_names_the_argument() {
    let cases = [
        (
            "time,in,out\n10:00,1,2\n10:05,1,2\n",
            ", unit: 1 B",
            "`in` and `out`; name one with `column`",
        ),
        ("time,value\n10:00,1\n10:05,2\n", "", "line 2: nothing says whether `1` is bits or bytes"),
        ("bytes\n5\n3\n", "", "give `interval`"),
        ("time;kbps\n10:00;1,250\n10:05;900\n", "", "line 2: the `,` in `1,250`"),
        (
            "time,kbps\n10:00,1\n10:05,2\n10:10,1\n",
            ", interval: 1 s",
            "5 min apart, but `interval` is 1 s",
        ),
        ("time,kbps\n10:00,1\n10:00,2\n10:05,1\n10:05,3\n", "", "two rows of"),
        ("time,kbps\n10:00,1\nsoon,2\n10:10,1\n", "", "line 3: `soon` is not a time"),
        (
            "time,kbps\n13/01/2024 10:00,1\n01/14/2024 10:00,2\n",
            "",
            "line 3: the order of day and month",
        ),
        ("day,kbps\n01/01/2024,1\n02/01/2024,2\n03/01/2024,1\n", "", "give `dates: day_first`"),
        (
            "itemid,clock,bps\n1,1715730900,5\n2,1715730930,9\n1,1715730960,5\n2,1715730990,9\n1,1715731020,5\n2,1715731050,9\n",
            "",
            "2 series, `1` and `2`",
        ),
        ("time,if,bps\n10:00,a,1\n10:05,a,2\n", ", series: \"b\"", "no series `b`; it has `a`"),
        ("octets\n1\n2\n3\n4\n5\n6\n7\n8\n9\n", ", 1 s", "give `counter: true`"),
        ("time,use\n10:00,5 %\n10:05,7 %\n", ", unit: 1 B", "line 2: `5 %` has no unit of data"),
        ("bytes,packets\nabout 9,1\n5,1\n6,1\n", ", 1 s, column: \"bytes\"", "line 2: `about 9`"),
        (r#"{"status":"error","error":"timed out"}"#, "", "but the error `timed out`"),
        ("PK\u{3}\u{4}", "", "save the sheet as CSV"),
    ];
    for (text, arguments, cause) in cases {
        let found = read(text, arguments);
        assert!(found.as_ref().is_err_and(|why| why.contains(cause)), "{text}\n{found:?}");
    }
}

#[test]
fn gaps_are_skipped_with_a_warning_or_filled() {
    let text = "time,bps\n10:00,NaN\n10:05,6\n10:10,3\n10:25,9\n10:30,\n10:35,2\n";
    assert_reads(text, "", [5.0, 9.0], "4 intervals in 3 gaps");
    assert_reads(text, ", gaps: skip", [5.0, 9.0], "");
    assert_reads(text, ", gaps: zero", [20.0 / 8.0, 9.0], "");
    assert_reads(text, ", gaps: hold", [35.0 / 7.0, 9.0], "");
}

#[test]
fn a_counter_wraps_or_restarts_and_follows_the_true_times() {
    let text = "t,octets\n0,4294967096\n100,4294967196\n202,2\n300,100\n400,7\n500,107\n";
    assert_reads(text, ", counter: true", [8.0, 8.0], "restarts once");
}

#[test]
fn a_longer_interval_joins_samples_and_longer_steps_are_left_out() {
    let row = |minute: usize, rate: usize| {
        format!("2024-05-14 {:02}:{:02},{rate}\n", 10 + minute / 60, minute % 60)
    };
    let fine = String::from_iter((0..12).map(|step| row(300 + 5 * step, [1, 3, 8, 4][step % 4])));
    assert_reads(format!("time,bps\n{fine}"), ", interval: 10 min", [4.0, 6.0], "");
    let coarse = String::from_iter((0..10).map(|step| row(30 * step, 100)));
    assert_reads(
        format!("time,bps\n{coarse}{fine}"),
        "",
        [4.0, 8.0],
        "10 rows come at longer steps",
    );
}

#[test]
fn an_hour_that_comes_twice_counts_twice_in_any_order_of_rows() {
    let rows = ["00:30,1", "01:00,2", "01:30,3", "01:00,4", "01:30,5", "02:00,6", "02:30,0"]
        .map(|row| format!("2024-11-03 {row}\n"));
    for order in [[0, 1, 2, 3, 4, 5, 6], [6, 5, 4, 3, 2, 1, 0], [0, 1, 3, 2, 4, 5, 6]] {
        let (_folder, path) =
            scratch("export", format!("time,bps\n{}", order.map(|row| &rows[row][..]).concat()));
        // The second trace starts after the change, so it meets the first by the wall clock.
        let (_other, later) =
            scratch("export", "time,bps\n2024-11-03 02:00,10\n2024-11-03 02:30,20\n");
        let model = format!(
            "source s = trace(\"{path}\")\nshow mean(s)\nshow busy_hour(s)\nshow peak(s + trace(\"{later}\"))"
        );
        assert_eq!(values(&model), [3.0, 5.5, 20.0]);
    }
}

#[test]
fn a_late_date_settles_the_order_of_all() {
    let rows = (0..14 * 1440).map(|minute| {
        format!(
            "3/{}/2024 {}:{:02},{}\n",
            1 + minute / 1440,
            minute / 60 % 24,
            minute % 60,
            1 + minute % 3
        )
    });
    assert_reads(format!("time,bps\n{}", String::from_iter(rows)), ", gaps: zero", [2.0, 3.0], "");
}

#[test]
fn packets_are_added_up_from_the_earliest_in_any_order() {
    let time = |packet: u64| (packet * packet % 99_991) as f64 / 1e4 + 0.25;
    let mut volumes = [0.0f64; 10];
    (0..80_000).for_each(|packet| volumes[(time(packet) - 0.25) as usize] += 1.0);
    let rows = String::from_iter((0..80_000).rev().map(|packet| format!("{},1\n", time(packet))));
    assert_reads(
        rows,
        ", 1 s, 1 bit, column: 2, time: 1",
        [8000.0, volumes.into_iter().fold(0.0, f64::max)],
        "",
    );
}

#[test]
fn gzip_is_unpacked_up_to_a_limit() {
    let packed = |text: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(text).unwrap();
        encoder.finish().unwrap()
    };
    let members = [packed(b"bits\n1\n"), packed(b"3\n")].concat();
    assert_reads(&members, ", 1 s", [2.0, 3.0], "");
    assert!(read(&members[..members.len() - 3], ", 1 s").unwrap_err().contains("cut short"));
    let line = format!("1{}\n", " ".repeat(1022));
    assert!(
        read(packed(line.repeat(1024).as_bytes()).repeat(1000), ", 1 s, 1 bit")
            .unwrap_err()
            .contains("unpacks to over 64 MiB")
    );
}

#[test]
fn a_fit_says_what_it_read() {
    let output = netdim(&["fit", "examples/week.csv", "--series", "campus"], "");
    let head = "# column     `campus (Mbit/s)`, by `Time`\n# series     `campus`\n# unit       1 Mbit/s\n# interval   5 min\n# span       2026-03-02 00:00 to 2026-03-09 00:00 (2016 intervals, 7 days)\n# gaps       none\n";
    assert!(output.out.starts_with(head), "{}{}", output.out, output.err);
    assert!(netdim(&["fit", "examples/week.csv"], "").err.contains("name one with `--column`"));
}

proptest! {
    #![proptest_config(crate::seeded::seeded(64))]

    #[test]
    fn late_polls_lost_rows_and_any_dialect_give_the_same_rates(
        samples in prop::collection::vec((1u32..9_000_000, -15i64..15, prop::bool::weighted(0.9)), 20..60),
        separator in prop::sample::select(vec![",", ";", "\t", " ", " | "]),
        has_comma: bool,
        is_reversed: bool,
    ) {
        let kept = Vec::from_iter(samples.iter().enumerate().filter(|(place, sample)| sample.2 || place % 2 == 0));
        let row = |&(place, &(rate, late, _)): &(usize, &(u32, i64, bool))| {
            let rate = format!("{:.2}", f64::from(rate) / 100.0).replace('.', if has_comma && separator != "," { "," } else { "." });
            format!("{}{separator}{rate}\r\n", 1_715_730_900 + 300 * place as i64 + late)
        };
        let mut rows = Vec::from_iter(kept.iter().map(row));
        if is_reversed {
            rows.reverse();
        }
        let rates = || kept.iter().map(|sample| 10.0 * f64::from(sample.1.0));
        let expected = [rates().sum::<f64>() / kept.len() as f64, rates().fold(0.0, f64::max)];
        assert_reads(format!("time{separator}kbps\r\n{}", rows.concat()), ", gaps: skip", expected, "");
    }
}

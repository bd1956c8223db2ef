use audit_core::{Printable, Timestamp, decode_text};
use proptest::prelude::*;

use crate::support::seeded;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_time_is_written_as_chrono_writes_it_and_read_back(
        micros in Timestamp::MIN.unix_micros()..=Timestamp::MAX.unix_micros()
    ) {
        let time = Timestamp::from_unix_micros(micros);
        let theirs = chrono::DateTime::from_timestamp_micros(micros).unwrap();
        let theirs = theirs.to_rfc3339_opts(chrono::SecondsFormat::Micros, true);
        prop_assert_eq!((&time.to_string(), theirs.parse()), (&theirs, Ok(time)));
    }
}

#[test]
fn times_are_read_as_people_write_them() {
    for (text, stored) in [
        ("2026-03-04T05:06:07Z", "2026-03-04T05:06:07.000000Z"),
        ("2026-03-04 05:06:07.5", "2026-03-04T05:06:07.500000Z"),
        ("2026-03-04t05:06:07.123456789012z", "2026-03-04T05:06:07.123456Z"),
        ("2026-03-04T00:06:07+05:30", "2026-03-03T18:36:07.000000Z"),
        ("2026-03-04 05:06:07 -0100", "2026-03-04T06:06:07.000000Z"),
        ("2026-03-04 05:06:07,25+01", "2026-03-04T04:06:07.250000Z"),
        ("2026-03-04 05:06:07 UTC", "2026-03-04T05:06:07.000000Z"),
        ("2026-03-04T05:06Z", "2026-03-04T05:06:00.000000Z"),
        ("20260304T050607Z", "2026-03-04T05:06:07.000000Z"),
        ("2026-03-04", "2026-03-04T00:00:00.000000Z"),
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00.000000Z"),
    ] {
        assert_eq!(text.parse::<Timestamp>().unwrap().to_string(), stored);
    }
    for text in ["", "26-03-04", "2026-02-30", "2026-03-04 05:06 EST", "9999-12-31T23:59:59-01:00"]
    {
        assert!(text.parse::<Timestamp>().is_err(), "{text}");
    }
}

#[test]
fn a_file_is_read_however_it_was_saved() {
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| "\u{feff}é\r\n😀\r".encode_utf16().flat_map(unit).collect();
    let copies: [Vec<u8>; 3] =
        ["\u{feff}é\r\n😀\n".into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    for copy in copies {
        assert_eq!(decode_text(&copy).unwrap(), "é\n😀\n");
    }
    for not_text in [&b"\xe9"[..], b"a\0b\0", b"\xff\xfea"] {
        assert!(decode_text(not_text).is_err());
    }
}

#[test]
fn untrusted_text_cannot_steer_a_terminal() {
    let shown = Printable::new("é\u{1b}[2J\n\u{9b}\u{202e}").to_string();
    assert_eq!(shown, r"é\u{1b}[2J\n\u{9b}\u{202e}");
    assert_eq!(Printable::excerpt(&"é".repeat(81)).to_string(), "é".repeat(80) + "…");
}

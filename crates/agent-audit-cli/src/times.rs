//! Times and spans of time, as people type them.

use std::time::Duration;

use agent_audit::Timestamp;

const DAY_MICROS: i64 = 86_400_000_000;
/// Far enough off for anyone, and near enough for any clock to add.
const MAX_SECONDS: f64 = 1e9;

/// A time, a date in UTC, or a span before now.
pub fn time(text: &str) -> Result<Timestamp, &'static str> {
    let text = text.trim();
    let back = if text == "now" { Some(0.0) } else { span(text.trim_end_matches("ago")) };
    let ago = |seconds: f64| {
        let micros = (seconds * 1e6) as i64;
        Timestamp::from_unix_micros(Timestamp::now().unix_micros().saturating_sub(micros))
    };
    back.map(ago).or_else(|| text.parse().ok()).ok_or(
        "give a time such as 2026-12-21T09:00:00Z, a date such as 2026-12-21, or a span before \
         now such as 90s, 15m, 2h, 7d or 4w",
    )
}

/// Like [`time`], but a date stands for its last moment.
pub fn end_time(text: &str) -> Result<Timestamp, &'static str> {
    let is_plain_date = text.trim().bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    let rest_of_day = if is_plain_date { DAY_MICROS - 1 } else { 0 };
    time(text).map(|time| Timestamp::from_unix_micros(time.unix_micros() + rest_of_day))
}

/// A number of seconds, or a span.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number = text.trim().parse().ok().or_else(|| span(text));
    let number = number.filter(|number| (0.0..=MAX_SECONDS).contains(number));
    number
        .map(Duration::from_secs_f64)
        .ok_or("give a number of seconds, such as 30 or 0.5, or a span such as 500ms, 15m or 2h")
}

pub fn some_seconds(text: &str) -> Result<Duration, &'static str> {
    seconds(text)
        .and_then(|time| if time.is_zero() { Err("it must be above zero") } else { Ok(time) })
}

/// The seconds in one or more numbers, each with its unit.
fn span(text: &str) -> Option<f64> {
    let (mut rest, mut total) = (text.trim(), None);
    while !rest.is_empty() {
        let (count, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let (unit, after) = after.split_at(after.find(char::is_numeric).unwrap_or(after.len()));
        *total.get_or_insert(0.0) += count.parse::<f64>().ok()? * seconds_in(unit.trim())?;
        rest = after;
    }
    total
}

fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.to_ascii_lowercase().as_str() {
        // Other tools read it as months.
        _ if unit == "M" => return None,
        "ms" => 0.001,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86_400.0,
        "w" | "week" | "weeks" => 604_800.0,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_are_read_as_people_type_them() {
        for text in ["5400", "5400s", "90m", "90 min", "1.5h", "1.5H", "1h30m", "1 hour 30 minutes"]
        {
            assert_eq!(seconds(text), Ok(Duration::from_secs(5400)), "{text}");
        }
        assert_eq!(seconds("500ms"), Ok(Duration::from_millis(500)));
        for text in ["", "h", "-1", "-1h", "1h30", "2M", "2mo", "1,5h", "1.2.3s", "NaN", "9999w"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_seeded_span_is_refused_or_is_the_sum_of_its_parts() {
        let pieces =
            ["0", "7", "1.5", "9999999999", ".", " ", "-", "e", "h", "ms", "w", "²", "٣", "ago"];
        let (mut random, mut sums) = (fastrand::Rng::with_seed(1), 0);
        let mut text =
            || String::from_iter((0..random.usize(..5)).filter_map(|_| random.choice(pieces)));
        for _ in 0..50_000 {
            let (first, second) = (text(), text());
            let both = format!("{first} {second}");
            assert_eq!(time(&both).is_ok(), end_time(&both).is_ok(), "{both}");
            assert!(seconds(&both).unwrap_or_default().as_secs_f64() <= MAX_SECONDS, "{both}");
            if let (Some(first), Some(second), Some(sum)) =
                (span(&first), span(&second), span(&both))
            {
                assert!((first + second - sum).abs() <= sum * 1e-9, "{both}");
                sums += 1;
            }
        }
        assert!(sums > 0);
    }

    #[test]
    fn a_time_is_a_date_a_moment_or_a_span_before_now() {
        let shown = |time: Result<Timestamp, _>| time.unwrap().to_string();
        assert_eq!(shown(time("2026-12-21")), "2026-12-21T00:00:00.000000Z");
        assert_eq!(shown(end_time("2026-12-21")), "2026-12-21T23:59:59.999999Z");
        assert_eq!(shown(end_time("2026-12-21 09:00 +0530")), "2026-12-21T03:30:00.000000Z");
        for (text, hours) in [("now", 0), ("2h", 2), ("2 hours ago", 2), ("1d12h", 36)] {
            let (found, now) = (time(text).unwrap(), Timestamp::now());
            assert_eq!((now.unix_micros() - found.unix_micros()) / 3_600_000_000, hours, "{text}");
        }
        assert_eq!(time("99999999999999999999w"), Ok(Timestamp::MIN));
        assert!(["2", "ago", "01/02/2026"].iter().all(|text| time(text).is_err()));
    }
}

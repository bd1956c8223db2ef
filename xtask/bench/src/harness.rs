//! Rounds, peers, and the table of results.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// What one benchmark may use. Its folder is removed afterwards.
pub struct Bench {
    folder: PathBuf,
}

impl Bench {
    pub fn new(name: &str) -> Result<Self> {
        let folder = variable("AGENT_AUDIT_SCRATCH")?.join(name);
        fs::create_dir_all(&folder)?;
        Ok(Self { folder })
    }

    /// A script in `peers/`, to be run in the benchmark's folder.
    pub fn peer(&self, script: &str) -> Result<Command> {
        let mut python = Command::new(variable("AGENT_AUDIT_PYTHON")?);
        python.arg(format!("{}/peers/{script}", env!("CARGO_MANIFEST_DIR")));
        python.current_dir(&self.folder);
        Ok(python)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// `agent-audit` with these arguments, to be run in the benchmark's folder.
    pub fn product(&self, words: &str) -> Result<Command> {
        let mut product = Command::new(variable("AGENT_AUDIT_BINARY")?);
        product.args(words.split_whitespace()).current_dir(&self.folder);
        Ok(product)
    }

    /// Runs `agent-audit` with these arguments under GNU time. It must succeed.
    pub fn cost(&self, words: &str) -> Result<Cost> {
        let (product, usage) = (self.product(words)?, self.path("usage"));
        let mut time = Command::new("time");
        time.args(["--format", "%M %U %S", "--output"]).arg(&usage).current_dir(&self.folder);
        time.arg(product.get_program()).args(product.get_args()).stdout(Stdio::null());
        let seconds = seconds(|| printed(&mut time).map(drop))?;
        let usage = fs::read_to_string(usage)?;
        let figures = Vec::from_iter(usage.split_whitespace().flat_map(str::parse::<f64>));
        let [kibibytes, user, system] = figures[..] else {
            return Err(format!("GNU time printed {usage}").into());
        };
        Ok(Cost { seconds, cpu_seconds: user + system, megabytes: kibibytes * 1024.0 / 1e6 })
    }

    /// Records `count` of the usual events in a new log.
    pub fn record(&self, log: &str, count: usize) -> Result<Cost> {
        crate::events::write(&self.path("events"), count)?;
        let cost = self.cost(&format!("record {log} events"))?;
        fs::remove_file(self.path("events"))?;
        Ok(cost)
    }

    /// Fails unless the log verifies and has exactly `count` entries.
    pub fn require_entries(&self, log: &str, count: usize) -> Result {
        let verdict = printed(&mut self.product(&format!("verify {log}"))?)?;
        match verdict.replace(',', "").contains(&format!(" {count} entries")) {
            true => Ok(()),
            false => Err(format!("the log does not hold each entry once: {verdict}").into()),
        }
    }

    /// The seconds that it takes to write a log's bytes, with a sync every 8 MiB.
    pub fn copy_durably(&self, log: &str) -> Result<f64> {
        let (mut copy, mut total) = (fs::File::create(self.path("copy"))?, 0.0);
        for segment in self.segments(log)? {
            for part in fs::read(segment)?.chunks(8 << 20) {
                total += seconds(|| Ok(copy.write_all(part).and_then(|()| copy.sync_data())?))?;
            }
        }
        fs::remove_file(self.path("copy"))?;
        Ok(total)
    }

    pub fn segments(&self, log: &str) -> Result<Vec<PathBuf>> {
        fs::read_dir(self.path(log).join("entries"))?.map(|file| Ok(file?.path())).collect()
    }

    pub fn remove_log(&self, log: &str) -> Result {
        fs::remove_dir_all(self.path(log))?;
        Ok(fs::remove_file(self.path(&format!("{log}.key")))?)
    }
}

/// What a process took, from its start to its end.
#[derive(Default)]
pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    /// Its peak resident memory.
    pub megabytes: f64,
}

impl Drop for Bench {
    fn drop(&mut self) {
        let _next_run_clears_it = fs::remove_dir_all(&self.folder);
    }
}

fn variable(name: &str) -> Result<PathBuf> {
    Ok(env::var_os(name).ok_or("run this as `cargo xtask bench`")?.into())
}

/// The number that a peer prints, which is its own measure of its work without Python's start.
pub fn printed_number(command: &mut Command) -> Result<f64> {
    Ok(printed(command)?.trim().parse()?)
}

/// The standard output of a command that must succeed.
pub fn printed(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| {
        format!("cannot run {}: {error}; is it installed?", command.get_program().display())
    })?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    if !output.status.success() {
        return Err(format!("{command:?} failed: {stdout}{stderr}").into());
    }
    Ok(stdout.into_owned())
}

pub fn seconds(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = Instant::now();
    work().map(|()| start.elapsed().as_secs_f64())
}

/// One figure, as each round measured it.
#[derive(Clone, Default)]
pub struct Series(Vec<f64>);

/// Runs `round` `count` times. A round measures us and the peers one after the other, so that a
/// change in the machine's load touches both sides of a ratio.
pub fn rounds<const N: usize>(
    count: usize,
    mut round: impl FnMut() -> Result<[f64; N]>,
) -> Result<[Series; N]> {
    let mut all = std::array::from_fn(|_| Series::default());
    for _ in 0..count {
        all.iter_mut()
            .zip(round()?)
            .for_each(|(series, figure): (&mut Series, _)| series.0.push(figure));
    }
    Ok(all)
}

impl Series {
    /// The ratio in each round.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a / b).collect())
    }

    /// The least, the median and the most.
    fn spread(&self) -> [f64; 3] {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        [0, sorted.len() / 2, sorted.len() - 1].map(|position| sorted[position])
    }
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

pub fn print_heading() {
    println!("| Work | Median | Least to most | Target | Met |\n|---|---|---|---|---|");
}

/// Prints one row. `work` names the unit.
pub fn report(work: &str, series: &Series, target: Target) {
    let [least, median, most] = series.spread();
    let verdict = |is_met| if is_met { "yes" } else { "**no**" };
    let (target, met) = match target {
        Target::AtLeast(bound) => (format!("≥ {}", figure(bound)), verdict(median >= bound)),
        Target::AtMost(bound) => (format!("≤ {}", figure(bound)), verdict(median <= bound)),
        Target::None => (String::new(), ""),
    };
    let [least, median, most] = [least, median, most].map(figure);
    println!("| {work} | {median} | {least} to {most} | {target} | {met} |");
}

/// Three significant digits, with commas.
fn figure(number: f64) -> String {
    let magnitude = number.abs().max(0.01).log10().floor() as i32;
    let unit = 10_f64.powi(magnitude - 2);
    let mut text =
        format!("{:.*}", (2 - magnitude).max(0) as usize, (number / unit).round() * unit);
    if text.contains('.') {
        return text.trim_end_matches('0').trim_end_matches('.').to_owned();
    }
    (1..text.len()).rev().skip(2).step_by(3).for_each(|position| text.insert(position, ','));
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn figures_have_three_digits() {
        let shown = [0.0, 0.1234, 1.5, 20.0, 999.0, 1234.0, 1_654_321.0].map(super::figure);
        assert_eq!(shown, ["0", "0.123", "1.5", "20", "999", "1,230", "1,650,000"]);
    }
}

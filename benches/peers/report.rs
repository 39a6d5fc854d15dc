//! The results, as the tables of docs/performance.md.

use std::time::Duration;

use crate::Result;
use crate::measure::Usage;
use crate::tools::Tool;

pub struct Row {
    pub title: &'static str,
    /// The time that the workload's physical limit allows.
    pub shortest_possible: Option<Duration>,
    pub tools: Vec<Samples>,
}

pub struct Samples {
    tool: Tool,
    runs: Vec<Sample>,
    has_failed: bool,
}

pub struct Sample {
    pub usage: Usage,
    pub requests: usize,
    pub uploading: Duration,
}

impl Samples {
    pub fn of(tool: Tool) -> Self {
        Self { tool, runs: Vec::new(), has_failed: false }
    }

    /// Keeps a run's outcome, and shows it as progress.
    pub fn record(&mut self, outcome: Result<Sample>) {
        match outcome {
            Ok(sample) => {
                let Usage { time, processor, .. } = sample.usage;
                eprintln!("  {}: {time:.3?}, and {processor:.2?} of processor time", self.tool);
                self.runs.push(sample);
            }
            Err(error) => {
                eprintln!("  {} failed: {error}", self.tool);
                self.has_failed = true;
            }
        }
    }

    pub fn time(&self) -> Option<Duration> {
        self.median(|run| run.usage.time)
    }

    /// The median of a figure, or `None` if any run failed. Of an even number of runs, it is the
    /// higher of the middle two.
    fn median<T: Ord + Copy>(&self, figure: fn(&Sample) -> T) -> Option<T> {
        if self.has_failed {
            return None;
        }
        let mut figures: Vec<_> = self.runs.iter().map(figure).collect();
        figures.sort_unstable();
        figures.get(figures.len() / 2).copied()
    }

    fn shares_of(&self, shortest: Duration) -> Option<String> {
        let time = self.time()?;
        let uploading = self.median(|run| run.uploading)?;
        let [whole, part] = [time, uploading].map(|time| 100.0 * shortest.div_duration_f64(time));
        Some(format!("{}; {whole:.0}% ({part:.0}%)", seconds(time)))
    }

    fn memory(&self) -> String {
        let peak = self.runs.iter().filter_map(|run| run.usage.peak_kibibytes).max();
        peak.map_or("unknown".to_owned(), |peak| format!("{} MiB", grouped(peak.div_ceil(1024))))
    }

    fn processor(&self) -> String {
        or_failed(self.median(|run| run.usage.processor).map(seconds))
    }

    fn requests(&self) -> String {
        or_failed(self.median(|run| run.requests).map(|count| grouped(count as u64)))
    }
}

impl Row {
    pub fn has_assetship_failed(&self) -> bool {
        self.tools.iter().any(|samples| samples.tool == Tool::Assetship && samples.has_failed)
    }

    fn speed_over_fastest_peer(&self) -> Option<f64> {
        let ours = self.tools.iter().find(|samples| samples.tool == Tool::Assetship)?;
        let peers = self.tools.iter().filter(|samples| samples.tool != Tool::Assetship);
        Some(peers.filter_map(Samples::time).min()?.div_duration_f64(ours.time()?))
    }
}

pub fn print(rows: &[Row]) {
    let having = |wanted: fn(&Row) -> bool| rows.iter().filter(move |row| wanted(row));
    let tools = rows.iter().map(|row| &row.tools).max_by_key(|tools| tools.len());
    let names: Vec<_> = tools.into_iter().flatten().map(|samples| samples.tool.title()).collect();
    let names = names.join(" | ");
    let each = |row: &Row, cell: &dyn Fn(&Samples) -> String| {
        row.tools.iter().map(cell).collect::<Vec<_>>().join(" | ")
    };

    let limited = rows.iter().filter_map(|row| {
        let shortest = row.shortest_possible?;
        let shares = each(row, &|samples| or_failed(samples.shares_of(shortest)));
        Some(format!("{} | {} | {shares}", row.title, seconds(shortest)))
    });
    print_table(
        &format!("Time; share of the limit (while uploading) | At the limit | {names}"),
        limited,
    );

    let timed = having(|row| row.tools.len() > 1 && row.shortest_possible.is_none()).map(|row| {
        let times = each(row, &|samples| or_failed(samples.time().map(seconds)));
        let speed = row.speed_over_fastest_peer().map(|ratio| format!("{ratio:.2}x"));
        format!("{} | {times} | {}", row.title, speed.unwrap_or_default())
    });
    print_table(&format!("Workload | {names} | Speed over the fastest"), timed);

    let costs = having(|row| row.tools.len() > 1).map(|row| {
        let costs = each(row, &|samples| {
            format!("{}; {}; {}", samples.processor(), samples.memory(), samples.requests())
        });
        format!("{} | {costs}", row.title)
    });
    print_table(&format!("Processor time; peak memory; requests | {names}"), costs);

    let alone = having(|row| row.tools.len() == 1).map(|row| {
        let only = &row.tools[0];
        let time = or_failed(only.time().map(seconds));
        format!("{} | {time} | {} | {}", row.title, only.memory(), only.requests())
    });
    print_table("Workload | Time | Peak memory | Requests", alone);
}

fn print_table(header: &str, lines: impl Iterator<Item = String>) {
    let lines: Vec<String> = lines.collect();
    if lines.is_empty() {
        return;
    }
    println!("\n| {header} |\n|---|{}", "--:|".repeat(header.matches('|').count()));
    for line in lines {
        println!("| {line} |");
    }
}

fn or_failed(figure: Option<String>) -> String {
    figure.unwrap_or_else(|| "failed".to_owned())
}

fn seconds(time: Duration) -> String {
    let decimals = if time < Duration::from_secs(10) { 2 } else { 1 };
    format!("{:.decimals$} s", time.as_secs_f64())
}

fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

//! Long lists, cut short unless `--verbose`.

use crate::human;
use crate::report::console::Line;

const SHOWN: usize = 12;

pub fn fold<Item>(items: &[Item], verbose: bool, line: impl Fn(&Item) -> Line) -> Vec<Line> {
    let shown = if verbose || items.len() <= SHOWN + 1 { items.len() } else { SHOWN };
    let rest = (shown < items.len()).then(|| {
        Line::default()
            .dim(format!("  … and {} more (-v lists them)", human::grouped(items.len() - shown)))
    });
    items[..shown].iter().map(line).chain(rest).collect()
}

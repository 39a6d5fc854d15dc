//! One try at one URL.

use super::answer::Answer;
use super::client::Client;
use super::judge::{self, Verdict};
use super::probe::Probe;
use super::problem::Problem;
use crate::outcome::Finding;

#[derive(Clone)]
pub struct Checked {
    pub probe: Probe,
    /// Empty if none came.
    pub answer: Answer,
    pub verdict: Verdict,
}

pub async fn check(client: &Client, probe: Probe) -> Checked {
    let asked = ask(client, &probe).await;
    let (answer, verdict) = asked.unwrap_or_else(|problem| (Answer::default(), Err(problem)));
    Checked { probe, answer, verdict }
}

async fn ask(client: &Client, probe: &Probe) -> Result<(Answer, Verdict), Problem> {
    if !client.deep && probe.integrity.is_none() {
        let answer = client.head(probe).await?;
        if let Some(verdict) = judge::head(probe, &answer) {
            return Ok((answer, verdict));
        }
        if let Some(refusal) = answer.refusal()
            && client.has_seen_head_pass()
        {
            return Ok((answer, Err(refusal)));
        }
    }
    let (answer, body) = client.get(probe).await?;
    let verdict = judge::body(probe, &answer, &body);
    Ok((answer, verdict))
}

impl Checked {
    /// Whether it shows that the edge lets us in.
    pub fn is_served(&self) -> bool {
        let has_right_bytes = match &self.verdict {
            Ok(()) => true,
            Err(problem) => problem.finding() == Finding::Policy,
        };
        has_right_bytes && !self.answer.is_error_page()
    }
}

/// A try that was not right.
#[derive(Clone)]
pub struct Failure {
    pub probe: Probe,
    pub problem: Problem,
    pub status: u16,
    /// A firewall may have caused it, though nothing in it says so.
    pub is_ambiguous: bool,
}

impl Failure {
    pub fn new(probe: Probe, answer: &Answer, problem: Problem) -> Self {
        Self { probe, problem, status: answer.status, is_ambiguous: answer.is_ambiguous() }
    }

    pub fn is_worth_retrying(&self) -> bool {
        self.probe.is_vital() && self.problem.is_retryable()
    }
}

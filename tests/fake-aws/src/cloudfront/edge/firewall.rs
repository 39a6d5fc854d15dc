//! A firewall's rate rule, and the ways in which real ones turn a client away.

use std::collections::VecDeque;
use std::time::Duration;

use jiff::Timestamp;

use crate::reply::Reply;

#[derive(Clone, Copy, Debug)]
pub struct Firewall {
    /// How many requests pass within `window`. As in AWS WAF, refused ones count too.
    pub allowed: usize,
    pub window: Duration,
    pub action: FirewallAction,
}

#[derive(Clone, Copy, Debug)]
pub enum FirewallAction {
    /// AWS WAF's 403, which the distribution's error page replaces.
    Block,
    /// 429, with the length of the window in Retry-After.
    TooManyRequests,
    /// AWS WAF's 202.
    Challenge,
    /// AWS WAF's 405.
    Captcha,
    /// Cloudflare's 403.
    CloudflareChallenge,
    /// A page with status 200, and no header that gives it away.
    Interstitial,
}

/// When the requests of the current window came.
#[derive(Default)]
pub struct RequestCounter(VecDeque<Timestamp>);

impl Firewall {
    /// A rate rule over AWS WAF's default window of five minutes.
    pub fn after(allowed: usize, action: FirewallAction) -> Self {
        Self { allowed, window: Duration::from_mins(5), action }
    }

    pub(super) fn refusal(self, counter: &mut RequestCounter, now: Timestamp) -> Option<Reply> {
        let requests = &mut counter.0;
        while requests.front().is_some_and(|time| *time + self.window <= now) {
            requests.pop_front();
        }
        requests.push_back(now);
        if requests.len() <= self.allowed {
            return None;
        }
        Some(match self.action {
            FirewallAction::Block => by_cloudfront(403),
            FirewallAction::TooManyRequests => {
                by_cloudfront(429).with("retry-after", self.window.as_secs())
            }
            FirewallAction::Challenge => by_cloudfront(202).with("x-amzn-waf-action", "challenge"),
            FirewallAction::Captcha => by_cloudfront(405).with("x-amzn-waf-action", "captcha"),
            FirewallAction::CloudflareChallenge => {
                page(403).with("server", "cloudflare").with("cf-mitigated", "challenge")
            }
            FirewallAction::Interstitial => page(200).with("cache-control", "no-store"),
        })
    }
}

fn by_cloudfront(status: u16) -> Reply {
    page(status).with("server", "CloudFront").with("x-cache", "Error from cloudfront")
}

fn page(status: u16) -> Reply {
    let body = "<!doctype html><title>One moment</title><p>The request could not be satisfied.";
    Reply { body: body.into(), ..Reply::empty(status).with("content-type", "text/html") }
}

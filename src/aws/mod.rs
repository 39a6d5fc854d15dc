//! What the S3 and CloudFront clients share: the SDK's set-up, and its errors in plain words.

mod ca_bundle;
mod credentials;
mod failures;
mod logging;
mod mfa;
mod profiles;
mod renewal;
mod session;

pub use ca_bundle::CaBundle;
pub use failures::{Call, Endpoint, explain_answer, failed_request};
pub use profiles::lacks_profile;
pub use session::{Options, Session};

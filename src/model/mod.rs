//! The values that every layer shares.

mod content;
mod delivery;
mod digest;
mod file;
mod head;
mod headers;
mod object;
mod path;
mod provenance;
mod release;
mod routes;
pub mod url_path;
mod write_options;

pub use content::{Content, Reader, Source};
pub use delivery::Delivery;
pub use digest::{ETag, Md5, Md5Writer};
pub use file::{Class, File, Files, Phase, Role};
pub use head::{FunctionClaims, Head, LeaseClaim, RunId, RunStatus};
pub use headers::Headers;
pub use object::Object;
pub use path::{
    MAX_KEY_BYTES, SERVED_TWIN_SUFFIXES, STATE_FOLDER, SitePath, common_prefix, extension,
    file_name, folder_of, folders_above, is_state, parent_folder, top_folder, without_twin_suffix,
};
pub use provenance::{Provenance, WorkflowRun, short_commit};
pub use release::{Journal, Release};
pub use routes::{Exemptions, RouteRule, Routes, SourceLine};
pub use write_options::WriteOptions;

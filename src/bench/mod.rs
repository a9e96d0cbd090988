//! The work of `tam bench`.
//!
//! | file | does |
//! |---|---|
//! | `plan` | says what is to be measured, and how |
//! | `measure` | takes one program and input through its checks and its timed runs |
//! | `census` | finds the right result, and counts the steps and the calls |
//! | `contender` | runs one engine once |
//! | `statistics` | makes a median and its confidence interval of some times |
//! | `results`, `computer` | hold what has been measured, and where |
//! | `baseline` | compares that with saved results |
//! | `table`, `sheets`, `json`, `chart` | show it |

pub mod baseline;
mod census;
pub mod chart;
pub mod computer;
mod contender;
pub mod json;
pub mod measure;
pub mod plan;
pub mod results;
pub mod sheets;
mod statistics;
pub mod table;
mod units;

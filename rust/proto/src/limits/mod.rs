//! Every bound that a node enforces, and a count of what each has turned away.

mod limit;
mod rate;
mod refusals;
mod table;

pub use self::{
    limit::Limit,
    rate::{Bucket, Limiter},
    refusals::Refusals,
    table::*,
};

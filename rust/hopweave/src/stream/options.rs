//! What a caller asks of a stream's routes.

use std::ops::RangeInclusive;

use hopweave_proto::mesh::label;

use super::StreamError;

const MAX_ROUTES: u8 = 4;

/// What a caller asks of a stream's routes. The default suits almost every app.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct DialOptions(label::DialOptions);

impl DialOptions {
    /// How many routes the stream needs to open, and how many it keeps: `1..=2` by default, and at
    /// most 4. One carries the data, and the others stand by.
    pub fn routes(mut self, routes: RangeInclusive<u8>) -> Self {
        (self.0.min_routes, self.0.max_routes) = routes.into_inner();
        self
    }

    /// How many links a route may have: any number by default. `1..=1` allows no relay.
    pub fn hops(mut self, hops: RangeInclusive<u16>) -> Self {
        (self.0.min_hops, self.0.max_hops) = hops.into_inner();
        self
    }

    /// The same for the router, unless no route could meet them.
    pub(crate) fn for_router(self) -> Result<label::DialOptions, StreamError> {
        let Self(asked) = self;
        let valid = (1..=asked.max_routes).contains(&asked.min_routes)
            && asked.max_routes <= MAX_ROUTES
            && (1..=asked.max_hops).contains(&asked.min_hops);
        valid.then_some(asked).ok_or(StreamError::InvalidOptions)
    }
}

//! `custom-filter`.

use super::Flow;
use crate::config::{self, Reader};
use crate::web::Exchange;

pub(super) enum CustomFilter {}

impl CustomFilter {
    pub fn compile(table: &config::CustomFilter, reader: &mut Reader) -> Option<Self> {
        reader.diagnostics.error(table.origin.place(), "`custom-filter` is not supported");
        None
    }

    pub async fn run(&self, _exchange: &mut Exchange<'_>) -> Flow {
        match *self {}
    }
}

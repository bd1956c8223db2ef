//! What one entry says by itself, read as a BOM reads it.

use std::borrow::Cow;

use super::evidence::{approver, rule};
use super::ruling::{Ruling, is_approval};
use crate::AuditEntry;

pub(crate) enum Stance<'a> {
    Denied { rule: Option<Cow<'a, str>> },
    Approved { approver: Option<Cow<'a, str>> },
    Neither,
}

impl<'a> Stance<'a> {
    pub fn of(entry: &'a AuditEntry) -> Self {
        match (Ruling::of_entry(entry), is_approval(entry), approver(entry)) {
            (Some(Ruling::Deny), ..) => Self::Denied { rule: rule(entry) },
            (Some(Ruling::Allow), true, approver)
            | (Some(Ruling::Allow) | None, false, approver @ Some(_)) => {
                Self::Approved { approver }
            }
            _ => Self::Neither,
        }
    }
}

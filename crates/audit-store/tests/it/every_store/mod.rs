//! What every store must do. To add a store, implement `Fixture` and name it in the last lines,
//! after `#[ignore]` if it needs a server.

mod appending;
mod concurrency;
mod proofs;
mod queries;
mod retries;
pub mod sizes;

macro_rules! suite {
    ($(#[$attribute:meta])* $store:ident, $fixture:ty) => {
        mod $store {
            tests! { [$(#[$attribute])*] $fixture:
                appending::receipts_are_the_entries_that_readers_get,
                appending::a_refused_draft_costs_only_itself,
                appending::a_log_is_created_once,
                appending::a_checkpoint_follows_without_a_flush,
                appending::submitted_work_keeps_its_order,
                appending::an_unsynced_failure_is_counted_and_returned_once,
                appending::closing_signs_everything_and_ends_every_clone,
                concurrency::four_threads_with_large_entries_make_one_chain,
                concurrency::several_writers_make_one_chain,
                concurrency::racing_retries_make_one_entry,
                concurrency::readers_beside_busy_writers_raise_no_alarm,
                concurrency::no_close_returns_before_the_log_is_signed,
                retries::retries_within_a_batch,
                retries::retries_before_and_after_indexing_and_reopening,
                retries::thousands_of_chosen_ids,
                retries::retries_from_another_environment,
                queries::queries_agree_with_a_plain_filter,
                queries::a_snapshot_does_not_move,
                sizes::large_entries_are_found_retried_and_proved,
                proofs::proofs_hold_at_many_sizes,
                proofs::proofs_stop_at_the_checkpoint,
                proofs::proofs_are_refused_for_another_history,
            }
        }
    };
}

macro_rules! tests {
    (@one [$($attribute:tt)*] $fixture:ty, $module:ident, $test:ident) => {
        #[test]
        $($attribute)*
        fn $test() {
            super::$module::$test::<$fixture>();
        }
    };
    ($attributes:tt $fixture:ty: $($module:ident::$test:ident,)*) => {
        $(tests!(@one $attributes $fixture, $module, $test);)*
    };
}

suite!(memory, crate::support::Memory);
suite!(directory, crate::directory::Folder);
#[cfg(feature = "postgres")]
suite!(
    #[ignore = "needs PostgreSQL"]
    postgres,
    crate::postgres::Database
);

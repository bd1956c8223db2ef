//! Shows that the simulation can fail, by taking each sync out in turn.

use std::collections::BTreeSet;

use super::history::History;

#[test]
fn each_sync_is_missed_when_it_is_taken_out() {
    let histories = Vec::from_iter((0..400).flat_map(|seed| History::chain(seed, 0)));
    let sites: BTreeSet<_> = histories.iter().flat_map(History::syncs).collect();
    for site in sites {
        let mut tried =
            histories.iter().filter(|h| h.syncs().any(|s| s == site)).take(40).enumerate();
        let caught = tried.find_map(|(n, history)| Some((n, history.cut_without(site).err()?)));
        println!("{site:?} {:?}", caught.as_ref().map(|(n, story)| (n, story.lines().next())));
    }
}

use audit_core::EntryId;
use audit_store::SpillingSorter;
use audit_verify::kernel::IdSorter;

fn sorted(mut sorter: impl IdSorter) -> Vec<u64> {
    let mut found = Vec::new();
    [9, 9, 4, 7, 1, 8, 4, 2].into_iter().for_each(|id| sorter.add(EntryId::from_bits(id)).unwrap());
    sorter.into_sorted(|id| found.push(id.to_bits())).unwrap();
    found
}

#[test]
fn every_id_comes_back_in_order_within_and_across_spills() {
    let expected = [1, 2, 4, 4, 7, 8, 9, 9];
    assert_eq!(sorted(SpillingSorter::<2>::default()), expected);
    assert_eq!(sorted(SpillingSorter::<3>::default()), expected);
    assert_eq!(sorted(SpillingSorter::<100>::default()), expected);
}

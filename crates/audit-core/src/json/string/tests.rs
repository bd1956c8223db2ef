use proptest::prelude::*;

proptest! {
    #[test]
    fn a_word_at_a_time_finds_what_a_byte_at_a_time_does(
        bytes in prop::collection::vec(prop_oneof![8 => 0x20..=0xff_u8, 1 => 0..0x24_u8], 0..40),
        from in 0..40_usize,
    ) {
        let from = from.min(bytes.len());
        let is_plain = |byte: &&u8| !matches!(byte, ..0x20 | b'"' | b'\\');
        let expected = from + bytes[from..].iter().take_while(is_plain).count();
        prop_assert_eq!(super::find_special(&bytes, from), expected);
    }
}

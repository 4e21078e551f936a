#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| cellwarn::fuzzing::nr_rrc(data));

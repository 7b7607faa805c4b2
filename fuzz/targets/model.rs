#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| netdim::fuzzing::model(bytes));

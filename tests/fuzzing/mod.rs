//! Replays the fuzzer's seeds, and the inputs with which it found faults. `scripts/fuzz` finds more.

mod targets;

#[test]
fn every_kept_input_holds_its_targets_invariants() {
    for (name, target) in targets::TARGETS {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/fuzzing/inputs")
            .join(name);
        let inputs: Vec<_> =
            folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(!inputs.is_empty(), "{name} has no inputs");
        for input in inputs {
            println!("{input:?}");
            target(&std::fs::read(input).unwrap());
        }
    }
}

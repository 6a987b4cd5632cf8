//! Every target passes on its seeds, and they still get past the parser.

use std::fs;
use std::path::Path;

use macrotick_fuzz::TARGETS;

#[test]
fn every_seed_is_accepted_and_its_first_half_does_no_harm() {
    let seeds = Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds");
    assert_eq!(fs::read_dir(&seeds).unwrap().count(), TARGETS.len());
    for (name, target) in TARGETS {
        let files = Vec::from_iter(fs::read_dir(seeds.join(name)).unwrap());
        assert!(!files.is_empty(), "{name} has no seeds");
        for file in files {
            let path = file.unwrap().path();
            println!("{}", path.display());
            let seed = fs::read(&path).unwrap();
            assert!(target(&seed), "{} is refused", path.display());
            target(&seed[..seed.len() / 2]);
        }
    }
}

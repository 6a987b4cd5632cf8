//! What it costs to read a phase record and to compute all its statistics.
#![allow(missing_docs, reason = "criterion's macros make a public function")]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use macrotick_analysis::{Analysis, Options, read};
use macrotick_bench::write_phase_record;

const POINTS: u64 = 100_000;

fn statistics(criterion: &mut Criterion) {
    let mut text = Vec::new();
    write_phase_record(&mut text, POINTS).expect("a vector has room");
    let parse = || read(text.as_slice(), &Options::default()).expect("a record");
    let input = parse();

    let mut group = criterion.benchmark_group("statistics");
    group.throughput(Throughput::Elements(POINTS)).sample_size(20);
    group.bench_function("read", |bencher| bencher.iter(parse));
    group.bench_function("every deviation and MTIE", |bencher| {
        bencher.iter(|| Analysis::of(&input, &[]).expect("an analysis"));
    });
}

criterion_group!(benches, statistics);
criterion_main!(benches);

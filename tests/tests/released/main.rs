//! What is released goes on working. `docs/compatibility.md` has the promises.
#![cfg(test)]

mod commands;
mod examples;
mod flags;
mod json;
mod release;
mod samples;
mod upgrade;

//! The `wakefield` program.

fn main() -> std::process::ExitCode {
    wakefield::main()
}

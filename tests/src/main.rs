//! The `wakefield` program again, because Cargo shows a package only its own binaries.

fn main() -> std::process::ExitCode {
    wakefield::main()
}

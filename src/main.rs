//! The `gam` command.

fn main() -> std::process::ExitCode {
    gam_modem::cli::main()
}

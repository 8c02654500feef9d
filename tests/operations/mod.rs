//! Running it for real: the console, the audit log, metrics, faults, the manual and packaging.

mod audit;
mod console;
mod faults;
mod manual;

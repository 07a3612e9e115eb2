//! A history recorder and a linearizability checker.

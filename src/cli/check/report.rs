//! A line for each step, as it ends.

use std::cell::RefCell;

use serde_json::{Value, json};

use crate::cli::output::{self, Format};

pub struct Report {
    format: Option<Format>,
    steps: RefCell<Vec<Value>>,
}

impl Report {
    pub fn new(format: Option<Format>) -> Self {
        Self { format, steps: RefCell::default() }
    }

    pub fn passed(&self, step: &str, message: &str) {
        self.add(step, true, message);
    }

    pub fn failed(&self, step: &str, message: &str) {
        self.add(step, false, message);
    }

    /// True if the step passed.
    pub fn step(&self, step: &str, outcome: Result<String, String>) -> bool {
        let (Ok(message) | Err(message)) = &outcome;
        self.add(step, outcome.is_ok(), message);
        outcome.is_ok()
    }

    fn add(&self, step: &str, passed: bool, message: &str) {
        // Vendors' text must not drive the terminal.
        let message = message.replace(char::is_control, " ");
        if self.format.is_none() {
            output::print(&format!("{:6}  {step:8}  {message}\n", if passed { "ok" } else { "FAILED" }));
        }
        self.steps.borrow_mut().push(json!({"step": step, "passed": passed, "message": message}));
    }

    /// True if every step passed.
    pub fn finish(self) -> bool {
        let steps = self.steps.into_inner();
        if let Some(format) = self.format {
            output::data(format, &json!({"items": steps}));
        }
        let failed: Vec<_> = steps
            .iter()
            .filter(|step| step["passed"] == false)
            .filter_map(|step| step["step"].as_str())
            .collect();
        if !failed.is_empty() {
            output::remark(&format!("The check failed at: {}.", failed.join(", ")));
        }
        failed.is_empty()
    }
}

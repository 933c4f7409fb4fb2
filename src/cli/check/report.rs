//! Reports the steps of `kubectl apikey check`: a line as each step ends, or all steps at the end as JSON or YAML.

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

    /// Reports the outcome of a step, and returns true if the step has passed.
    pub fn step(&self, step: &str, outcome: Result<String, String>) -> bool {
        let (Ok(message) | Err(message)) = &outcome;
        self.add(step, outcome.is_ok(), message);
        outcome.is_ok()
    }

    fn add(&self, step: &str, passed: bool, message: &str) {
        // A message can quote a vendor. Control characters are replaced, so that they cannot send commands to the
        // terminal.
        let message = message.replace(char::is_control, " ");
        if self.format.is_none() {
            output::print(&format!("{:6}  {step:8}  {message}\n", if passed { "ok" } else { "FAILED" }));
        }
        self.steps.borrow_mut().push(json!({"step": step, "passed": passed, "message": message}));
    }

    /// Ends the report and names the steps that have failed. Returns true if every step has passed.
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

//! The cluster that the demo runs on, which it reaches through kubectl alone.

use std::{process::Command, sync::Arc};

use serde_json::Value;
use support::{
    documents,
    plane::Plane,
    process::{Output, output, tool},
};

#[derive(Clone)]
pub enum Target {
    Own(Arc<Plane>),
    /// A context of the user's kubeconfig, for the user's kubectl.
    Context(String),
}

impl Target {
    pub async fn run(&self, args: &[&str], input: &str) -> Output {
        let command = match self {
            Self::Own(plane) => plane.command(tool("kubectl"), args),
            Self::Context(name) => {
                let mut command = Command::new("kubectl");
                command.arg(format!("--context={name}")).args(args).current_dir(support::path(""));
                command
            }
        };
        output(command, input).await
    }

    /// Takes words that are separated by spaces.
    pub async fn try_kubectl(&self, args: &str) -> Output {
        self.run(&args.split(' ').collect::<Vec<_>>(), "").await
    }

    pub async fn kubectl(&self, args: &str) -> String {
        self.try_kubectl(args).await.ok()
    }

    pub async fn json(&self, args: &str) -> Value {
        serde_json::from_str(&self.kubectl(&format!("{args} -o json")).await).unwrap()
    }

    pub async fn with(&self, args: &str, manifests: &[Value]) -> Output {
        let input: String = manifests.iter().map(|manifest| format!("{manifest}\n")).collect();
        self.run(&args.split(' ').chain(["-f", "-"]).collect::<Vec<_>>(), &input).await
    }

    /// deploy/, without its Deployment: the demo runs the binary itself, and no node must pull an image.
    pub async fn base(&self) -> Vec<Value> {
        let mut all = documents(&self.kubectl("kustomize deploy").await);
        all.retain(|it| {
            !matches!(support::text(it, "/kind"), "Deployment" | "Service" | "PodDisruptionBudget")
        });
        all
    }
}

PLANE := etcd kube-apiserver kube-controller-manager kubectl
RUN := --locked --bench runs --

.PHONY: help demo playground test simulate chaos bench generate lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-11s %s\n", $$1, $$2 }' Makefile

demo: ## Create, rotate and revoke a key on a throwaway control plane
	@tests/tools/build.sh $(PLANE)
	@cargo test $(RUN) demo

playground: ## Start the same, and leave it running
	@tests/tools/build.sh $(PLANE)
	@cargo test $(RUN) playground

test: ## Run every test; ONLY=word picks by name
	@tests/tools/build.sh $(PLANE) helm promtool
	cargo test --locked -- $(ONLY)
	cargo test --locked --test cluster -- --ignored --test-threads=24 $(ONLY)

simulate: ## Run a million simulated histories; HISTORIES=n or SEED=n narrows that
	HISTORIES=$(or $(HISTORIES),1000000) cargo test --locked --release --test simulation -- --nocapture

chaos: ## Kill replicas and the API server under 500 rotating keys
	@tests/tools/build.sh $(PLANE) helm
	cargo bench $(RUN) chaos

bench: ## Measure speed, requests and memory against a bare client
	@tests/tools/build.sh $(PLANE) helm
	cargo bench $(RUN) bench

generate: ## Rewrite the files that are made from the types and the chart
	@tests/tools/build.sh $(PLANE) helm
	UPDATE=1 cargo test --locked --test generated
	UPDATE=1 cargo test --locked --test cluster -- --ignored kustomize_base

lint: ## Check format and lints; needs shellcheck
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo check --locked
	shellcheck .ci/run tests/tools/build.sh

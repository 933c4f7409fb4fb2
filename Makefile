PLANE := etcd kube-apiserver kube-controller-manager kubectl
RUN := OPERATOR=$$(deploy/release.sh binary) && export OPERATOR && cargo bench --locked --bench runs --
DEMO := $(or $(CARGO_TARGET_DIR),target)/debug/demo
RELEASE := image push push-chart plugin checksums check-tag
SCRIPTS := .ci/run $(wildcard deploy/*.sh tests/*/*.sh src/cli/completion/*.bash)

.PHONY: help demo build-demo demo-tools playground test upgrade e2e simulate faults chaos bench generate lint $(RELEASE)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "make %-11s %s\n", $$1, $$2 }' Makefile

# A CONTEXT that happens to be in the environment must not pick a cluster.
demo: ## Create, rotate and revoke a key on a throwaway control plane, or on CONTEXT=name
ifeq ($(origin CONTEXT) $(if $(strip $(CONTEXT)),named),command line named)
	@$(MAKE) -s build-demo
	@"$(DEMO)" context "$$CONTEXT"
else
	@$(MAKE) -s -j2 demo-tools build-demo
	@"$(DEMO)"
endif

demo-tools:
	@tests/tools/build.sh etcd kube-apiserver kubectl

build-demo:
	@cargo build --locked --workspace --bin apikey-operator --bin demo

playground: ## Start the same, and leave it running
	@tests/tools/build.sh $(PLANE)
	@cargo build --locked --workspace --bins
	@"$(DEMO)" playground

test: ## Run every test; ONLY=word picks by name
	@tests/tools/build.sh $(PLANE) helm promtool
	cargo test --locked -- $(ONLY)
	cargo test --locked --test cluster -- --ignored --test-threads=24 $(ONLY)

upgrade: ## Upgrade a cluster from each release's binary
	@tests/tools/build.sh $(PLANE) helm
	@tests/upgrade/run.sh

e2e: ## Test the image on a real node, under Argo and Flux, on the oldest Kubernetes and against real servers; needs root; ONLY=group
	@tests/e2e/run.sh

simulate: ## Run a million simulated histories; HISTORIES=n, FIRST_SEED=n or SEED=n picks others
	HISTORIES=$(or $(HISTORIES),1000000) cargo test --locked --release --test simulation -- --nocapture

faults: ## Check that the simulation catches each of the deliberate faults in tests/offline/faults
	cargo test --locked --test offline faults:: -- --include-ignored --nocapture

chaos: ## Kill replicas and the API server under 500 rotating keys
	@tests/tools/build.sh $(PLANE) helm
	$(RUN) chaos

bench: ## Measure speed, requests and memory against a bare client; ONLY=part
	@tests/tools/build.sh $(PLANE) helm
	$(RUN) bench

generate: ## Rewrite the files that are made from the types and the chart
	@tests/tools/build.sh $(PLANE) helm
	UPDATE=1 cargo test --locked --test offline generated::
	UPDATE=1 cargo test --locked --test cluster -- --ignored kustomize_base

lint: ## Check format, lints, dependencies and schemas; needs shellcheck and Python
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo check --locked
	deny=$$(tests/tools/cargo-tool.sh cargo-deny) && "$$deny" --locked check licenses sources bans
	@tests/tools/check-schemas.sh
	shellcheck $(SCRIPTS)
	@tests/tools/lint-python.sh
	! gofmt -d deploy/image 2>&1 | grep .
	go vet -C deploy/image .
	@tests/tools/build.sh actionlint
	target/tools/actionlint .github/workflows/*.yaml

image: ## Write the image to target/image/apikey-operator.tar
push: ## Build the image and send it to IMAGE=registry/name, with your Docker credentials
push-chart: ## Send the chart to CHARTS=oci://registry/path, naming IMAGE in it
plugin: ## Pack kubectl-apikey for this system into target/assets
checksums: ## Write checksums and a krew manifest for target/assets; needs SOURCE=the repository's address
check-tag: ## Check that TAG is this version
$(RELEASE):
	@deploy/release.sh $@

PLANE := etcd kube-apiserver kube-controller-manager kubectl
RUN := OPERATOR=$$(deploy/release.sh binary) && export OPERATOR && cargo bench --locked --bench runs --
DEMO := $(or $(CARGO_TARGET_DIR),target)/debug/demo
RELEASE := image push push-chart plugin checksums check-tag
SCRIPTS := .ci/run $(wildcard deploy/*.sh tests/*/*.sh src/cli/completion/*.bash)
# The tests that need no cluster. Naming them spares the building of tests/cluster, tests/upgrade and tests/e2e.
OFFLINE := --lib --test offline --test simulation
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo --preserve-env env "PATH=$$PATH" "HOME=$$HOME")

.PHONY: help demo build-demo demo-tools playground check clippy test verify upgrade e2e simulate faults chaos bench generate lint $(RELEASE)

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

check: clippy ## The inner loop: format, clippy and the tests that need no cluster
	cargo test --locked $(OFFLINE) -- $(ONLY)

clippy:
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

test: ## Run those tests, 2,000 simulated histories and the scenarios; ONLY=word picks by name
	@tests/tools/build.sh $(PLANE) helm promtool
	cargo test --locked $(OFFLINE) --test cluster -- $(ONLY)
	cargo test --locked --test simulation -- --ignored $(ONLY)
	cargo test --locked --test cluster -- --ignored --test-threads=24 $(ONLY)

# e2e comes last, since it leaves files of root's in target.
verify: ## The slow checks, for each night and each release: upgrade, the packaged crate, faults, and e2e under sudo
	$(MAKE) upgrade
	cargo package --locked --allow-dirty
	$(MAKE) faults
	$(AS_ROOT) $(MAKE) e2e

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

lint: clippy ## Check format, lints, dependencies, schemas and the Dockerfile; needs Go and Python
	cargo check --locked
	deny=$$(tests/tools/cargo-tool.sh cargo-deny) && "$$deny" --locked check licenses sources bans
	@tests/tools/check-schemas.sh
	@tests/tools/build.sh shellcheck actionlint
	target/tools/shellcheck $(SCRIPTS)
	target/tools/actionlint -shellcheck target/tools/shellcheck .github/workflows/*.yaml
	@tests/tools/lint-python.sh
	! gofmt -d deploy/image 2>&1 | grep .
	go test -C deploy/image -vet=all -count=1 .

image: ## Write the image to target/image/apikey-operator.tar
push: ## Build the image and send it to IMAGE=registry/name, with your Docker credentials
push-chart: ## Send the chart to CHARTS=oci://registry/path, naming IMAGE in it
plugin: ## Pack kubectl-apikey for this system into target/assets
checksums: ## Write checksums and a krew manifest for target/assets; needs SOURCE=the repository's address
check-tag: ## Check that TAG is this version
$(RELEASE):
	@deploy/release.sh $@

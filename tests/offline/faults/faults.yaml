# Deliberate faults, each of which the simulation must catch. `make faults` puts `with` in the place of
# `replace`, where FAULT is true for one fault at a time. `says` is in the simulation's complaint. The random
# histories must make it, unless a `script` is named.

# No leaked key
- name: a key is made before the object has its finalizer
  file: lifecycle/create/start.rs
  replace: if !object.has_finalizer() {
  with: if !object.has_finalizer() && !FAULT {
  says: leak
- name: a lost reply is taken for a create that was never sent
  file: lifecycle/guards/may_forget.rs
  replace: error.was_never_sent()
  with: error.was_never_sent() || FAULT && error.has_unknown_outcome()
  says: leak
- name: a refused create is not looked for
  file: lifecycle/guards/may_forget.rs
  replace: Some(Err(Error::NameTaken(_))) => intent.exact,
  with: Some(Err(Error::NameTaken(_))) => intent.exact, Some(Err(Error::Refused { .. })) if FAULT => true,
  script: a_key_that_a_refused_create_has_made_is_revoked
  says: leak
- name: a hold that a former leader has stored is overwritten
  file: engine/state/account.rs
  replace: status.hold != last_hold &&
  with: status.hold != last_hold && !FAULT &&
  script: a_hold_that_a_former_leader_has_stored_stays_until_a_new_listing_ends_it
  says: the hold stays
- name: a create that was given up is not watched for
  file: lifecycle/guards/may_forget.rs
  replace: listing.started >= end &&
  with: (FAULT || listing.started >= end) &&
  says: leak
- name: a 404 on revocation is believed without a listing
  file: lifecycle/guards/may_forget.rs
  replace: Some(Revocation::Gone) => Ok(true),
  with: "Some(Revocation::Gone) => Ok(true), Some(Revocation::AwaitingListing { not_found: true, .. }) if FAULT => Ok(true),"
  says: leak
- name: a key that listings lack is forgotten without a revocation
  file: lifecycle/guards/may_forget.rs
  replace: if is_in_service || object.open_confirmation().is_none()
  with: if is_in_service || !FAULT && object.open_confirmation().is_none()
  script: a_key_that_falls_off_the_page_is_revoked_or_stays_in_the_status
  says: leak
- name: a revocation without an answer has worked
  file: engine/actions/vendor_calls.rs
  replace: Err(error) if error.has_unknown_outcome() => Revocation::Sent(
  with: Err(error) if FAULT && error.has_unknown_outcome() => Revocation::Gone, Err(error) if error.has_unknown_outcome() => Revocation::Sent(
  says: leak
- name: a renamed key has lost its id to another
  file: lifecycle/guards/may_forget.rs
  replace: other.created > Some(key.created_no_later_than + CLOCK_TOLERANCE)
  with: FAULT || other.created > Some(key.created_no_later_than + CLOCK_TOLERANCE)
  says: leak
- name: a credential that lists only some keys is accepted
  file: lifecycle/account/trust.rs
  replace: is_new && !missing.is_empty()
  with: is_new && !FAULT && !missing.is_empty()
  script: a_credential_that_sees_only_some_keys_is_not_accepted
  says: ""
- name: a finalizer is removed while the status has keys
  file: lifecycle/delete/finalizer.rs
  replace: "pub fn finish_deletion(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {"
  with: "pub fn finish_deletion(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome { if FAULT && !requeue.waiting { return ask(snapshot, Action::RemoveFinalizer); }"
  says: leak
- name: a replacement that settles is in no record
  file: lifecycle/create/deliver.rs
  replace: "!is_recorded(record) &&"
  with: "!FAULT && !is_recorded(record) &&"
  script: a_replacement_that_settles_outlives_the_loss_of_its_status
  says: ""
- name: a stray key is not named
  file: lifecycle/recover/strays.rs
  replace: suspect.is_stray && !suspect.is_unlisted
  with: "!FAULT && suspect.is_stray && !suspect.is_unlisted"
  says: no stray
- name: a revoked credential keeps its ACLs
  file: lifecycle/delete/forget.rs
  replace: if grounds == Grounds::Gone {
  with: if !FAULT && grounds == Grounds::Gone {
  says: leak

# No outage
- name: Pods hold nothing
  file: lifecycle/guards/may_revoke.rs
  replace: .next().is_some() {
  with: .next().is_some() && !FAULT {
  says: outage
- name: the overlap is skipped
  file: lifecycle/guards/may_revoke.rs
  replace: overlap_end <= Some(snapshot.now)
  with: FAULT || overlap_end <= Some(snapshot.now)
  says: outage
- name: a deletion does not wait for Pods
  file: lifecycle/guards/may_revoke.rs
  replace: admission::rule_was_withdrawn(snapshot, key)
  with: FAULT || admission::rule_was_withdrawn(snapshot, key)
  says: outage
- name: a deletion does not wait for a Pod's successor
  file: lifecycle/guards/may_revoke.rs
  replace: if holders.some_source_has_key()
  with: if !FAULT && holders.some_source_has_key()
  script: a_deletion_does_not_slip_between_a_pod_and_its_successor
  says: expected 1 keys and 1 live
- name: a copy of the Secret holds nothing
  file: lifecycle/rotate/holders.rs
  replace: .chain(put_back).chain(copies)
  with: .chain(put_back).chain(copies.filter(|_| !FAULT))
  says: outage
- name: a copy that has the new key never had the old one
  file: lifecycle/rotate/copies.rs
  replace: .chain(later)
  with: .chain(later.filter(|_| !FAULT))
  script: the_pods_of_a_copy_that_follows_at_once_hold_the_old_key
  says: outage
- name: a Secret that was deleted under its Pods never had the key
  file: lifecycle/rotate/copies.rs
  replace: if is_lost && copies.is_empty()
  with: if !FAULT && is_lost && copies.is_empty()
  script: a_deletion_waits_for_the_pods_of_a_copy_even_if_that_is_deleted_first
  says: outage
- name: a key that was revoked on request has no copy that the first search missed
  file: lifecycle/rotate/copies.rs
  replace: if is_revoked {
  with: if is_revoked && !FAULT {
  script: the_first_pod_of_a_copy_is_named_when_a_request_cuts_the_overlap_short
  says: the Pod is named
- name: a key that landed late is dated by the call that failed
  file: lifecycle/create/finish.rs
  replace: matches!(attempt.outcome, Some(Ok(_)))
  with: FAULT || matches!(attempt.outcome, Some(Ok(_)))
  script: a_key_that_lands_late_is_not_dated_by_the_call_that_failed
  says: cannot make it missing
- name: only a trusted listing shows that a stray has an object again
  file: lifecycle/recover/strays.rs
  replace: "|key, _| !is_kept(key)"
  with: "|key, _| FAULT || !is_kept(key)"
  script: a_stray_that_is_restored_is_named_no_longer_even_while_listings_fail
  says: gave up waiting
- name: a handover is left on a Secret that the operator does not watch
  file: lifecycle/model/secret.rs
  replace: pub fn watched(mut self) -> Self {
  with: pub fn watched(mut self) -> Self { if FAULT { return self; }
  script: a_retained_key_is_no_stray_although_its_secret_had_lost_its_label
  says: the Secret answers for it
- name: a Pod that is dated just before the switch was covered by the first search for copies
  file: lifecycle/rotate/copies.rs
  replace: old.switch() - AROUND_THE_SWITCH
  with: old.switch() - if FAULT { crate::timing::SWITCH_MARGIN } else { AROUND_THE_SWITCH }
  script: a_copy_that_gets_its_first_pod_just_after_the_switch_holds_the_old_key
  says: outage
- name: the operator's clock agrees with the API server's
  file: lifecycle/model/snapshot.rs
  replace: self.now + self.server_ahead
  with: self.now + if FAULT { SignedDuration::ZERO } else { self.server_ahead }
  says: outage
- name: Pods are restarted onto a key that has not settled
  file: lifecycle/rotate/schedule.rs
  replace: settle.is_positive() &&
  with: settle.is_positive() && !FAULT &&
  script: nothing_is_restarted_onto_a_login_that_has_not_settled
  says: it is not so that the login had settled
- name: a credential goes into the Secret before its ACLs are written
  file: lifecycle/create/deliver.rs
  replace: reference.iter().try_for_each
  with: reference.iter().filter(|_| !FAULT).try_for_each
  says: outage
- name: a replacement goes into the Secret before a listing has shown it
  file: lifecycle/create/deliver.rs
  replace: if !intent.listed &&
  with: if !FAULT && !intent.listed &&
  script: a_vendor_that_keeps_no_new_key_gets_no_secret_switched_and_the_account_says_why
  says: ""
- name: a key that never reached the Secret is revoked under a former leader's write
  file: lifecycle/guards/may_revoke.rs
  replace: shut_out_former_leader(snapshot, requeue, intent)?;
  with: if !FAULT { shut_out_former_leader(snapshot, requeue, intent)?; }
  says: ""
- name: a suspended or retained object's keys are revoked
  file: lifecycle/guards/may_revoke.rs
  replace: if is_left_alone {
  with: if !FAULT && is_left_alone {
  says: ""
- name: settleTime is skipped
  file: lifecycle/create/deliver.rs
  replace: if snapshot.settle_time().is_zero() {
  with: if snapshot.settle_time().is_zero() || FAULT {
  says: outage

# No theft
- name: a wrong id is believed once listings lack the key that has it
  file: lifecycle/create/pending.rs
  replace: None if intent.failed_at.is_some() =>
  with: None if intent.failed_at.is_some() && (!FAULT || id_belongs_to_another_key(snapshot, &created_key.id, intent)) =>
  script: an_id_that_was_seen_to_be_another_keys_is_not_believed_when_listings_go_empty
  says: theft
- name: an exact name is not checked to be free
  file: lifecycle/create/start.rs
  replace: require_free_name(snapshot, requeue, &intent.name)?;
  with: if !FAULT { require_free_name(snapshot, requeue, &intent.name)?; }
  says: theft
- name: a key that a person made after a failed create is taken for the operator's
  file: lifecycle/create/lost_reply.rs
  replace: at <= closed + ROUNDING_MARGIN
  with: (FAULT || at <= closed + ROUNDING_MARGIN)
  script: a_key_that_a_person_makes_after_a_failed_create_is_neither_used_nor_revoked
  says: ""
- name: a record's signature is not checked
  file: lifecycle/model/record.rs
  replace: hmac::verify(key, message, &tag).is_ok()
  with: FAULT || hmac::verify(key, message, &tag).is_ok()
  says: theft
- name: a key is adopted without proof
  file: lifecycle/recover/adopt.rs
  replace: Some(None) => return refuse(unproved),
  with: Some(None) if FAULT => &serde_json::Value::Null, Some(None) => return refuse(unproved),
  says: theft
- name: an id that may have come back is revoked unseen
  file: lifecycle/delete/revocation.rs
  replace: let may_be_reused = snapshot.may_reuse_id(key);
  with: let may_be_reused = snapshot.may_reuse_id(key); if FAULT { return Ok(()); }
  says: theft

# No churn
- name: each reconcile dates the conditions anew
  file: lifecycle/report/conditions.rs
  replace: conditions(&status.conditions, ready,
  with: conditions(if FAULT { &[] } else { &status.conditions }, ready,
  says: churn
- name: a Pod is evicted for a source that still has the old key
  file: lifecycle/rotate/holders.rs
  replace: source.switch.is_some() && source.can_be_read_anew
  with: FAULT || source.switch.is_some() && source.can_be_read_anew
  script: each_pod_is_evicted_once_while_the_old_key_stays_in_another_entry
  says: churn

# No secret in sight
- name: an Event quotes the Secret
  file: engine/actions.rs
  replace: with the same key", secret.name()
  with: with the same key", secret.text("apikey").filter(|_| FAULT).unwrap_or_default()
  says: a secret is in sight

# No silence
- name: what blocks a key is not reported
  file: lifecycle/report/conditions.rs
  replace: stalled.or(problems.first()).cloned()
  with: stalled.or(problems.first()).cloned().filter(|_| !FAULT)
  says: does not settle
- name: a key that is gone at the vendor is still called valid
  file: api/status/keys.rs
  replace: _ if self.missing =>
  with: _ if self.missing && !FAULT =>
  says: silence
- name: a revoked key is dropped while Pods have it
  file: lifecycle/rotate/tracking.rs
  replace: later.len() < MOST_REVOKED
  with: later.len() < MOST_REVOKED && !FAULT
  says: silence
- name: a request is forgotten when its annotation is removed
  file: lifecycle/rotate/requests.rs
  replace: if are_known {
  with: if FAULT || are_known {
  script: a_request_to_rotate_outlasts_its_annotation
  says: gave up waiting

# A guess in the place of each fact that the engine rests on
- name: a status that was made for another object owns its keys
  file: lifecycle/model/object.rs
  replace: made_for.is_none_or(
  with: FAULT || made_for.is_none_or(
  script: a_copy_in_another_namespace_owns_nothing
  says: leak
- name: one listing shows that a key is gone
  file: lifecycle/model/listing.rs
  replace: self.earlier_started >= Some(since) &&
  with: FAULT || self.earlier_started >= Some(since) &&
  script: one_empty_listing_changes_nothing
  says: ""
- name: an init container that has finished has passed no key on
  file: lifecycle/model/pod/reads.rs
  replace: self.finished && !self.is_plain_init
  with: FAULT && self.is_plain_init || self.finished && !self.is_plain_init
  says: outage
- name: a node's clock agrees with the API server's
  file: lifecycle/model/pod/reads.rs
  replace: started.duration_since(pod.start_time.as_ref()?.0)
  with: started.duration_since(if FAULT { created } else { pod.start_time.as_ref()?.0 })
  says: outage
- name: the kubelet updates the mounts of a terminating Pod
  file: lifecycle/rotate/holders.rs
  replace: is_frozen = pod.deletion_timestamp.is_some()
  with: is_frozen = pod.deletion_timestamp.is_some() && !FAULT
  script: a_mount_of_a_pod_that_drains_holds_and_costs_no_rollout
  says: outage
- name: the cache tells whether a Secret exists, even after a gap in the watch
  file: engine/state.rs
  replace: "!cached.relisted &&"
  with: "!FAULT && !cached.relisted &&"
  script: a_secret_that_comes_and_goes_while_the_watch_is_down_is_put_back
  says: it is not so that the Secret is back
- name: a reply from before a fresh list of Secrets is cached
  file: engine/reconcile.rs
  replace: if state.secret_relists == self.secret_relists
  with: if FAULT || state.secret_relists == self.secret_relists
  script: a_slow_reply_does_not_hide_that_a_relist_found_the_secret_gone
  says: it is not so that the Secret is back
- name: a key is made without a dry run of its Secret
  file: lifecycle/create/start.rs
  replace: if let Some(dry_run) = trial {
  with: if let Some(dry_run) = trial.filter(|_| !FAULT) {
  script: a_secret_that_is_taken_gets_no_key_in_a_burst
  says: churn or a leak
- name: a write has failed if admission adds an entry
  file: engine/actions.rs
  replace: if written.has_what_was_recorded(secret)
  with: if written.has_what_was_recorded(secret) && (!FAULT || written.inner.data == secret.inner.data)
  script: a_key_rotates_whatever_admission_adds
  says: gave up waiting
- name: a revocation waits behind first keys
  file: vendors/transport/queue.rs
  replace: self.0.entry(priority)
  with: self.0.entry(if FAULT { Priority::FirstKey } else { priority })
  script: revocations_go_before_first_keys
  says: it is not so
- name: the only credential that works is revoked
  file: lifecycle/account/managed_credential.rs
  replace: if has_another && !is_in_use {
  with: if FAULT || has_another && !is_in_use {
  script: the_account_keeps_a_credential_that_works_whatever_crashes
  says: credential
- name: an object that adopts a moved key forgets the old ones
  file: lifecycle/recover/handover.rs
  replace: record.retiring.iter().map(own)
  with: record.retiring.iter().filter(|_| !FAULT).map(own)
  script: keys_that_move_in_mid_overlap_are_all_taken_and_none_is_made
  says: leak
- name: a claim on an id shows that another object has the key
  file: lifecycle/recover/rivals.rs
  replace: Verdict::Uncontested | Verdict::SameId(_))
  with: Verdict::Uncontested | Verdict::SameId(_)) || FAULT && judge(snapshot, key) != Verdict::Uncontested
  script: a_restore_keeps_an_old_key_whose_id_another_object_was_given_by_mistake
  says: leak
- name: an expiry ends the retries of every other problem
  file: lifecycle/report/conditions.rs
  replace: let retry = problems.iter()
  with: let retry = (if FAULT { problem.as_slice() } else { problems.as_slice() }).iter()
  script: a_failed_read_is_tried_again_for_an_object_that_has_expired
  says: the status has the news

// Package alert is the vocabulary that every side of the gateway shares:
// services, identities, locations and the reasons for a refusal.
package alert

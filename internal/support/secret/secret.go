// Package secret checks passwords and tokens.
package secret

import (
	"crypto/sha256"
	"crypto/subtle"
)

// Equal compares what a client gave with a secret, in constant time. It compares their hashes,
// so that the time does not reveal the secret's length either.
func Equal(given, secret string) bool {
	left, right := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(left[:], right[:]) == 1
}

// Package sipmsg builds and reads the SIP messages of the MC services. It is the vocabulary
// that the other parts of the SIP side share: a [Request] to send, an [Incoming] request to
// answer, a [Response], a [Dialog], and readers for the headers that sipgo leaves as text.
//
// It keeps no state and opens no sockets. The bodies are the job of package mcbody.
package sipmsg

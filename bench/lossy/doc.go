// Package lossy is a network link that delays and loses packets, made of a TUN device in
// a network namespace of its own. Start at [Rerun], and then [Open].
package lossy

// NamespaceVariable is set in the process that Rerun starts.
const NamespaceVariable = "HVYM_BENCH_NAMESPACE"

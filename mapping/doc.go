// Package mapping translates between the numbers of land mobile radio (LMR)
// systems and the URIs of mission-critical (MC) users and groups, and decides
// where an alert goes.
//
// [New] checks rows of text, from a [Config] and the fleet files that it names, and
// builds a [Table]. [Table.FromLMR] and [Table.FromMC] then make every check on
// raising an alert.
package mapping

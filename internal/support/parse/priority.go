package parse

import "regexp"

var resourcePriority = regexp.MustCompile("^[\\w!%*+`'~-]+\\.[\\w!%*+`'~-]+$")

// IsResourcePriority reports whether text is one value of a Resource-Priority header, such as mcpttp.15
// (the r-value of RFC 4412 3.1).
func IsResourcePriority(text string) bool { return resourcePriority.MatchString(text) }

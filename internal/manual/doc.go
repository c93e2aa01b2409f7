// Package manual has only tests, which hold the README, docs/ and examples/ to the product.
package manual

/** The command line itself, and what all commands share: converters, output and failures. */
@NullMarked
package io.workerbridge.tools.cli;

import org.jspecify.annotations.NullMarked;

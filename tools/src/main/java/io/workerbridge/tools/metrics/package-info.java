/** The metrics port of the commands that run for long, with its probes. */
@NullMarked
package io.workerbridge.tools.metrics;

import org.jspecify.annotations.NullMarked;

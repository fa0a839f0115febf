/** The processes and scratch space that the demo and the benchmarks start, and clean up. Internal to the command. */
@NullMarked
package io.workerbridge.tools.process;

import org.jspecify.annotations.NullMarked;

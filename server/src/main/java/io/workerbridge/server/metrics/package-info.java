/** Internal: the server's counters. */
@NullMarked
package io.workerbridge.server.metrics;

import org.jspecify.annotations.NullMarked;

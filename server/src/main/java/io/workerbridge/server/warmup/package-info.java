/** Internal: runs the hot paths before the server listens, so that they are compiled. */
@NullMarked
package io.workerbridge.server.warmup;

import org.jspecify.annotations.NullMarked;

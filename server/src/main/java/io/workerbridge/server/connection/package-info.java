/** Internal: the current controller's connection, in either dialect. */
@NullMarked
package io.workerbridge.server.connection;

import org.jspecify.annotations.NullMarked;

/** Internal: hands actions to the worker, and stores one result for each. */
@NullMarked
package io.workerbridge.server.dispatch;

import org.jspecify.annotations.NullMarked;

/** {@code workerbridge relay}: the plain protocol towards a controller, and a client towards each worker. */
@NullMarked
package io.workerbridge.tools.relay;

import org.jspecify.annotations.NullMarked;

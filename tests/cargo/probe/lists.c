/* Constructors and destructors, in another order than they must run in. */

void say(const char *text);

__attribute__((constructor)) static void plain(void) { say("constructor"); }
__attribute__((constructor(200))) static void urgent(void) { say("constructor 200"); }
__attribute__((destructor(200))) static void last(void) { say("destructor 200"); }
__attribute__((destructor)) static void first(void) { say("destructor"); }

static void early(int count, char **arguments) { say(arguments[count] ? "wrong arguments" : "preinit"); }
__attribute__((used, section(".preinit_array"))) static void (*entry)(int, char **) = early;

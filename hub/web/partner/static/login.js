import { api } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";

onSubmit(document.getElementById("login"), async (values) => {
  await api.post("/partner/login", values);
  location.reload();
});

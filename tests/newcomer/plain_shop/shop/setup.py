def add_shop(settings):
    settings["INSTALLED_APPS"].append("shop")
    settings["DEFAULT_AUTO_FIELD"] = "django.db.models.BigAutoField"
